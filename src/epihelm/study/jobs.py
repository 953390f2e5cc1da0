"""The jobs that every front offers. Each takes checked input and gives a Result."""

from epihelm.analysis.comparison import compare
from epihelm.core.result import Result
from epihelm.search.optimize import optimize
from epihelm.study.study import Study


def run_study(study: Study, workers: int | None = None) -> Result:
    """Simulate each scenario and compare them."""
    table = study.table
    return compare(study.model, study.scenarios, replicates=table.replicates, seed=table.seed, workers=workers).result()


def optimize_study(study: Study, method: str, workers: int | None = None) -> Result:
    """Find the best policy and compare it with the study's scenarios."""
    table = study.table
    return optimize(
        study.model,
        method=method,
        scenarios=study.scenarios,
        replicates=table.replicates,
        seed=table.seed,
        workers=workers,
        **table.optimize.model_dump(),
    ).result()
