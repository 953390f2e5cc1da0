"""The jobs that every front offers. Each takes checked input and gives a Result."""

from collections.abc import Callable

from epihelm.analysis.comparison import Comparison
from epihelm.analysis.design import design_of
from epihelm.analysis.regression import regress
from epihelm.analysis.reproduction import estimate_r0
from epihelm.analysis.runs import run_scenarios
from epihelm.analysis.sweep import run_sweep
from epihelm.analysis.sweep_plan import plan_sweep
from epihelm.core.errors import choose, inside
from epihelm.core.executor import Executor
from epihelm.core.journal import Journal
from epihelm.report.result import Result, answering
from epihelm.search.optimize import search_and_score
from epihelm.study.study import Study


def run_study(study: Study, executor: Executor, journal: Journal | None = None) -> Result:
    """Simulate each scenario and compare them."""
    table = study.table
    design = design_of(study.scenarios, table.regression.at) if table.regression else None
    comparison = Comparison(run_scenarios(study.scenarios, table.replicates, table.seed, executor, journal=journal))
    if design is None:
        return comparison.result()
    outcomes = {name: runs.outcomes for name, runs in comparison.runs.items()}
    return comparison.result() + regress(design, study.scenarios, outcomes).result()


def sweep_study(study: Study, executor: Executor, journal: Journal | None = None) -> Result:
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
    sweep = run_sweep(plan, table.replicates, executor, journal)
    if design is None:
        return sweep.result()
    regression = regress(design, plan.scenarios, sweep.outcomes).result()
    # The sweep's own answer already gives each lever's effect.
    return sweep.result() + answering(regression, [])


def r0_study(study: Study, executor: Executor, journal: Journal | None = None) -> Result:
    """Measure R0 from single index cases."""
    return estimate_r0(study.model, study.table.replicates, study.table.seed, executor, journal)


def optimize_study(study: Study, executor: Executor, checkpoint: bytes | None = None) -> Result:
    """Find the best policy and compare it with the study's scenarios."""
    table = study.table
    return search_and_score(
        study.model, study.scenarios, table.replicates, table.seed, table.optimize, executor, checkpoint=checkpoint
    ).result()


JOBS: dict[str, Callable[[Study, Executor], Result]] = {
    "run": run_study,
    "optimize": optimize_study,
    "sweep": sweep_study,
    "r0": r0_study,
}
