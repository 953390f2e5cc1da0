"""pyRDDLGym's entrant, on the files that `epihelm export-rddl` wrote. It imports nothing of epihelm."""

from pathlib import Path

from benchmarks.measure import package


@package("pyRDDLGym")
def pyrddlgym(population, folder, episodes):
    """Episodes of doing nothing, with states as arrays, which is its fast case.

    Each has one set-up step before the model's steps. The files fix the population.
    """
    import pyRDDLGym

    env = pyRDDLGym.make(str(Path(folder, "domain.rddl")), str(Path(folder, "instance.rddl")), vectorized=True)

    def run(seed):
        env.seed(seed)
        shares = []
        for _ in range(episodes):
            spared = env.reset()[0]["susceptible"]
            for _ in range(env.horizon):
                spared = spared & env.step({})[0]["susceptible"]
            shares.append(1 - spared.mean())
        return {"infected": sum(shares) / episodes}

    return run
