"""Other tools' entrants, each set up as its own documentation advises."""

import math

from benchmarks.measure import package


def _epiworld(model, population, days):
    model.verbose_off()

    def run(seed):
        model.run(days, seed)
        today = model.get_db().get_today_total()
        return 1 - today["counts"][0] / population

    return run


@package("epiworldpy")
def epiworld_sir(population, days):
    """The contacts and chances of our `sir` defaults."""
    from epiworldpy.epimodels import ModelSIRCONN

    model = ModelSIRCONN("sir", population, 100 / population, 8, 1 - math.exp(-0.15), 1 - math.exp(-1 / 7))
    return _epiworld(model, population, days)


@package("epiworldpy")
def epiworld_seir(population, days):
    """The force of infection and periods of our `seir` defaults, with few contacts, which is its fast case."""
    from epiworldpy.epimodels import ModelSEIRCONN

    model = ModelSEIRCONN(
        "seir", population, 100 / population, 2, 1.03 / 2, 1 / (1 - math.exp(-0.19)), 1 - math.exp(-0.34)
    )
    return _epiworld(model, population, days)
