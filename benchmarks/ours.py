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


@package("epihelm")
def example(population, name, **running):
    """A built-in study's model, whose own population is the one used."""
    import epihelm as eh

    return _runner(eh.load_study(name).model, **running)


@package("epihelm")
def spatial(population, steps, **running):
    """At the default density, with the default share of initial cases."""
    import epihelm as eh

    side = 100 * (population / 120) ** 0.5
    model = eh.Spatial(population=population, width=side, height=side, initial_infected=population // 40, steps=steps)
    return _runner(model, **running)
