"""Whether a scenario looks good only because nothing after the last step is charged."""

from epihelm.analysis.runs import Runs, band_means
from epihelm.core.words import number


def horizon_warning(name: str, runs: Runs, other: Runs) -> list[str]:
    """A warning if these runs end with the outbreak growing, or still going among far more susceptibles."""
    ill = band_means(runs, "infectious").to_numpy()
    back = max(len(ill) // 10, 1)
    if ill[-1] < 1:
        return []
    own, usual = (band_means(x, "susceptible").iloc[-1:].sum() / x.model.population for x in (runs, other))
    if ill[-1] > 1.2 * ill[-1 - back]:
        state = f"growing, from {number(ill[-1 - back])} infectious to {number(ill[-1])} in the last {back} steps"
    elif own > usual + 0.1:
        state = f"still going, with {number(ill[-1])} infectious and {own:.0%} of people susceptible"
    else:
        return []
    return [
        f"'{name}' ends with the outbreak {state}. Nothing after that is counted, so some or all of its gain may come "
        "from where the run ends. Raise model.steps to see what lasts."
    ]
