"""A fitted country's cost, in the form that compiled planners can take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from epihelm.kernels.arrays import Floats
from epihelm.models.fitted.model import FittedCountry


class Prices(NamedTuple):
    levels: Floats
    gdp: Floats
    """By level: the cost of a day, before a member's own factor."""
    death: float
    over_capacity: float
    capacity: float
    change: float
    initial: float
    population: float


def prices_of(model: FittedCountry, levels: Floats) -> Prices:
    """What the model's own cost charges for one of each thing."""

    def cost_of(**happened: ArrayLike) -> Floats:
        signals = {signal.name: np.asarray(happened.get(signal.name, 0.0)) for signal in model.signals}
        return np.asarray(sum(map(np.asarray, model.cost(signals).values())), np.float64)

    harms = (cost_of(new_deaths=1), cost_of(reported_infectious=np.inf), model.capacity_share * model.population)
    rest = (cost_of(policy_changes=1), model.initial_stringency, model.population)
    return Prices(levels, cost_of(gdp_lost=model.daily_gdp_lost(levels)), *np.array([*harms, *rest], np.float64))
