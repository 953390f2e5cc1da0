"""The entrant that steps many `national` environments, natively or in Gymnasium's SyncVectorEnv."""

from benchmarks.measure import package


@package("epihelm")
def stepping(environments, calls, native):
    """Random actions through whole calls of `step`."""
    import gymnasium
    import numpy as np

    from epihelm import Env, VectorEnv

    if native:
        envs = VectorEnv("national", environments)
    else:
        envs = gymnasium.vector.SyncVectorEnv([lambda: Env("national")] * environments)
    actions = np.random.default_rng(1).integers(envs.single_action_space.n, size=(calls, environments))
    envs.reset(seed=1)
    # Whatever a first step sets up is paid before the clock starts.
    envs.step(actions[0])

    def run(seed):
        for action in actions:
            envs.step(action)
        return {}

    return run
