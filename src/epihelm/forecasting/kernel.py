"""The renewal equation: each day's infections are R times the earlier ones, weighted by the generation interval."""

import numpy as np

from epihelm.kernels.arrays import Floats
from epihelm.kernels.compiling import kernel

_LEAST, _MOST = 1e-100, 1e100


@kernel
def renew(infections: Floats, r: Floats, generation: Floats) -> None:
    """Fill in the last rows of `infections`, one for each row of `r`. Columns are separate outbreaks."""
    first = len(infections) - len(r)
    for day in range(first, len(infections)):
        now = infections[day]
        now[:] = 0.0
        for back in range(len(generation)):
            chance, then = generation[back], infections[day - 1 - back]
            for k in range(len(now)):
                now[k] += chance * then[k]
        for k in range(len(now)):
            now[k] = min(max(now[k] * r[day - first, k], _LEAST), _MOST)


@kernel
def sensitivities(infections: Floats, r: Floats, generation: Floats, design: Floats) -> Floats:
    """How the infections that `renew` gave for one outbreak change with θ, where log R is `design` @ θ."""
    first = len(infections) - len(r)
    slopes = np.zeros((len(infections), design.shape[1]))
    for day in range(first, len(infections)):
        now = slopes[day]
        for back in range(len(generation)):
            chance, then = generation[back] * r[day - first], slopes[day - 1 - back]
            for k in range(len(now)):
                now[k] += chance * then[k]
        for k in range(len(now)):
            now[k] += infections[day] * design[day - first, k]
    return slopes
