"""`optimize`: find a policy, then score it against the alternatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epihelm.analysis.comparison import Comparison, ScenarioLike, compare, resolve_scenarios
from epihelm.analysis.runs import checked_model
from epihelm.core.arrays import Objective
from epihelm.core.errors import InputError, choose
from epihelm.core.model import Model
from epihelm.core.parameters import Parameters, parameter
from epihelm.core.planning import Plan, Plannable
from epihelm.core.policies import Policy
from epihelm.core.result import Result

METHODS = ("auto", "plan")
FOUND = "optimized"


class SearchSettings(Parameters):
    """The `[optimize]` table of a study."""

    resolution: float = parameter(1, "Scales the planner's grid in each direction.", ge=0.25, le=8)


@dataclass(frozen=True, eq=False)
class Optimization:
    """The policy that was found, and how it compares."""

    plan: Plan
    comparison: Comparison

    @property
    def policy(self) -> Policy:
        return self.plan.policy

    def result(self) -> Result:
        """Everything that a result folder keeps."""
        summary = {
            "search": {"method": "plan", "planned_cost": self.plan.cost},
            "assumptions": [f"The policy '{FOUND}': {self.plan.method}"],
        }
        return self.comparison.result() + Result(summary)


def optimize(
    model: Model,
    *,
    method: str = "auto",
    scenarios: Mapping[str, ScenarioLike] | None = None,
    replicates: int = 100,
    seed: int = 1,
    objective: Objective | None = None,
    workers: int | None = None,
    **settings: Any,
) -> Optimization:
    """Find the policy of least cost, and compare it with `scenarios` (by default, doing nothing)."""
    choose("method", method, METHODS)
    options = SearchSettings(**settings)
    others = resolve_scenarios(checked_model(model), scenarios or {"nothing": None})
    if FOUND in others:
        raise InputError(f"The name '{FOUND}' is kept for the policy that is found. Rename that scenario.")
    if not isinstance(model, Plannable):
        raise InputError(f"The {model.kind} model has no planner.")
    plan = model.plan(objective or model.cost, options.resolution)
    every = {**others, FOUND: (model, plan.policy)}
    return Optimization(
        plan, compare(model, every, replicates=replicates, seed=seed, objective=objective, workers=workers)
    )
