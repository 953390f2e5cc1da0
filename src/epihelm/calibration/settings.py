"""The `[calibrate]` table of a study."""

from datetime import date
from typing import Any

from epihelm.core.parameters import Parameters, parameter


class CalibrateSettings(Parameters):
    """What the data count, and how hard to work."""

    match: dict[str, Any] = parameter(
        {}, "For each column of the data, what it counts, as under [reporting]; if left out, that table is used."
    )
    start: date | None = parameter(
        None, "The date of step 0; if left out, the day before the first that the data cover."
    )
    policy: dict[str, Any] | None = parameter(
        None, "The measures that were in force: a constant policy or a schedule. A column named as a lever sets it too."
    )
    draws: int | None = parameter(
        None,
        "The effective sample size to reach; if left out, 200 (2,000 for a model without chance), or fewer if that "
        "takes over a few minutes.",
        ge=20,
        le=20_000,
    )
    particles: int | None = parameter(
        None, "Runs behind each value of the likelihood; if left out, as many as it needs, up to 256.", ge=1, le=10_000
    )
    budget: float | None = parameter(
        None,
        "Time for the sampler; if left out, it does a fixed amount of work, and repeats exactly.",
        unit="seconds",
        gt=0,
    )
