"""epihelm's entrants, through the public interface."""

from benchmarks.measure import package


def _runner(model, threads=1, replicates=1):
    import epihelm as eh

    def run(seed):
        outcomes = eh.simulate(model, replicates=replicates, seed=seed, workers=threads).outcomes
        return outcomes["infections"].mean() / model.population

    return run


@package("epihelm")
def sir(population, days, **running):
    import epihelm as eh

    return _runner(eh.SIR(population=population, steps=days, initial_infected=100), **running)


@package("epihelm")
def seir(population, days, **running):
    import epihelm as eh

    return _runner(eh.SEIR(population=population, steps=days, initial_infected=100), **running)


@package("epihelm")
def community(population, days, model=None, cases=0.001, **running):
    import epihelm as eh

    town = eh.Community(
        population=population, steps=2 * days, initial_infected=round(cases * population), **model or {}
    )
    _ = town.places
    return _runner(town, **running)
