"""What to do about an outbreak, and how sure to be.

Names load on first use, so that importing the package costs little more than registering its environments.
"""

from importlib import import_module
from typing import TYPE_CHECKING

import gymnasium

if TYPE_CHECKING:
    from epihelm.analysis.comparison import compare
    from epihelm.analysis.runs import simulate
    from epihelm.core.check import check_model
    from epihelm.core.errors import InputError
    from epihelm.core.model import Lever, Model, Panel, Signal
    from epihelm.core.parameters import parameter
    from epihelm.core.policies import Constant, Schedule, Threshold
    from epihelm.core.rules import Rules
    from epihelm.core.simulation import Simulation
    from epihelm.data.country import read_data
    from epihelm.models.community.model import Community
    from epihelm.models.national.model import National
    from epihelm.models.seir.model import SEIR
    from epihelm.models.sir.model import SIR
    from epihelm.models.spatial.model import Spatial
    from epihelm.search.envs import Env, VectorEnv
    from epihelm.search.optimize import optimize
    from epihelm.study.claim import save_result
    from epihelm.study.countries import advise, fit
    from epihelm.study.files import load_study
    from epihelm.study.folder import load_result
    from epihelm.study.policies import load_policy, save_policy

__all__ = [
    "SEIR",
    "SIR",
    "Community",
    "Constant",
    "Env",
    "InputError",
    "Lever",
    "Model",
    "National",
    "Panel",
    "Rules",
    "Schedule",
    "Signal",
    "Simulation",
    "Spatial",
    "Threshold",
    "VectorEnv",
    "advise",
    "check_model",
    "compare",
    "fit",
    "load_policy",
    "load_result",
    "load_study",
    "optimize",
    "parameter",
    "read_data",
    "save_policy",
    "save_result",
    "simulate",
]

_HOMES = {
    "analysis.comparison": ("compare",),
    "analysis.runs": ("simulate",),
    "core.check": ("check_model",),
    "core.errors": ("InputError",),
    "core.model": ("Lever", "Model", "Panel", "Signal"),
    "core.parameters": ("parameter",),
    "core.policies": ("Constant", "Schedule", "Threshold"),
    "core.rules": ("Rules",),
    "core.simulation": ("Simulation",),
    "data.country": ("read_data",),
    "models.community.model": ("Community",),
    "models.national.model": ("National",),
    "models.seir.model": ("SEIR",),
    "models.sir.model": ("SIR",),
    "models.spatial.model": ("Spatial",),
    "search.envs": ("Env", "VectorEnv"),
    "search.optimize": ("optimize",),
    "study.claim": ("save_result",),
    "study.countries": ("advise", "fit"),
    "study.files": ("load_study",),
    "study.folder": ("load_result",),
    "study.policies": ("load_policy", "save_policy"),
}

for _name in ("SIR", "SEIR", "Community", "Spatial", "National"):
    _module = "epihelm.search.envs"
    gymnasium.register(
        f"epihelm/{_name}-v0", f"{_module}:Env", vector_entry_point=f"{_module}:VectorEnv", kwargs={"model": _name}
    )

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("epihelm.core.version").version()
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"epihelm.{module}"), name)
        raise AttributeError(f"module 'epihelm' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
