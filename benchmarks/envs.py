"""Steps a second of `national` at 1024 environments, native against SyncVectorEnv: `python -m benchmarks.envs`.

Both take the same random actions through whole calls of `step`. They take turns, so that a busy machine slows both.
"""

import time

import gymnasium
import numpy as np

from epihelm import Env, VectorEnv

ENVIRONMENTS = 1024
ROUNDS = 5
SECONDS = 0.5


def steps_a_second(envs, actions):
    calls, start = 0, time.perf_counter()
    while (spent := time.perf_counter() - start) < SECONDS:
        envs.step(actions[calls % len(actions)])
        calls += 1
    return calls * envs.num_envs / spent


def main():
    entrants = {
        "native": VectorEnv("national", ENVIRONMENTS),
        "SyncVectorEnv": gymnasium.vector.SyncVectorEnv([lambda: Env("national")] * ENVIRONMENTS),
    }
    actions = np.random.default_rng(1).integers(entrants["native"].single_action_space.n, size=(100, ENVIRONMENTS))
    for envs in entrants.values():
        # Compilation is paid before the clock starts.
        envs.reset(seed=1)
        envs.step(actions[0])
    rates = np.median([[steps_a_second(envs, actions) for envs in entrants.values()] for _ in range(ROUNDS)], axis=0)
    for name, rate in zip(entrants, rates, strict=True):
        print(f"{name}: {rate:,.0f} steps a second")
    print(f"ratio: {rates[0] / rates[1]:.0f}")


if __name__ == "__main__":
    main()
