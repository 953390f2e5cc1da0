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


@package("epiworldpy")
def epiworld_network(population, days, transmission=0.1, cases=0.001):
    """A random graph of mean degree 10, handed over as an edge list, with the periods of our `community`."""
    import numpy as np
    from epiworldpy.epimodels import ModelSEIR

    ends = np.random.default_rng(0).integers(population, size=(2, 5 * population))
    source, target = ends[:, ends[0] != ends[1]].tolist()
    model = ModelSEIR("seir", cases, transmission, 4.5, 1 / 8)
    model.agents_from_edgelist(source, target, population, False)
    return _epiworld(model, population, days)


@package("covasim")
def covasim(population, days, cases=0.001):
    import covasim as cv

    sim = cv.Sim(
        pop_size=population,
        pop_type="hybrid",
        pop_infected=round(cases * population),
        n_days=days,
        use_waning=False,
        verbose=0,
    )
    sim.initialize()

    def run(seed):
        sim.set_seed(seed)
        sim.run(reset_seed=False)
        return sim.results["cum_infections"][-1] / population

    return run
