"""The jobs that every front offers. Each takes checked input and gives a Result."""

from typing import Any

from epihelm.analysis.comparison import compare
from epihelm.analysis.design import design_of
from epihelm.analysis.regression import regress
from epihelm.analysis.sweep import run_sweep
from epihelm.analysis.sweep_plan import plan_sweep
from epihelm.core.errors import choose, inside
from epihelm.core.result import Result
from epihelm.search.optimize import optimize
from epihelm.study.study import Study


def run_study(study: Study, workers: int | None = None) -> Result:
    """Simulate each scenario and compare them."""
    table = study.table
    design = design_of(study.scenarios, table.regression.at) if table.regression else None
    comparison = compare(study.model, study.scenarios, replicates=table.replicates, seed=table.seed, workers=workers)
    if design is None:
        return comparison.result()
    outcomes = {name: runs.outcomes for name, runs in comparison.runs.items()}
    return comparison.result() + regress(design, study.scenarios, outcomes).result()


def sweep_study(study: Study, workers: int | None = None) -> Result:
    """Vary parameters or levers around one scenario. A factorial sweep of levers alone can be regressed too."""
    table, settings = study.table, study.table.sweep
    with inside("sweep.scenario"):
        name = settings.scenario or next(iter(study.scenarios))
        name = name if name in study.scenarios else choose("scenario", name, study.scenarios)
    plan = plan_sweep(*study.scenarios[name], settings, table.seed)
    design = None
    if table.regression and settings.method == "factorial" and not settings.model:
        # The table's levels may be meant for levers that only the scenarios vary.
        at = {lever: levels for lever, levels in table.regression.at.items() if lever in settings.levers}
        design = design_of(plan.scenarios, at)
    sweep = run_sweep(plan, table.replicates, workers)
    if design is None:
        return sweep.result()
    regression = regress(design, plan.scenarios, sweep.outcomes).result()
    # The sweep's own answer already gives each lever's effect.
    return sweep.result() + regression.answering([])


def optimize_study(study: Study, workers: int | None = None, checkpoint: bytes | None = None) -> Result:
    """Find the best policy and compare it with the study's scenarios."""
    table = study.table
    running: dict[str, Any] = {"replicates": table.replicates, "seed": table.seed, "workers": workers}
    return optimize(
        study.model, scenarios=study.scenarios, checkpoint=checkpoint, **running, **dict(table.optimize)
    ).result()
