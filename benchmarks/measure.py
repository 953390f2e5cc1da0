"""Time one entrant in a process of its own: `python -m benchmarks.measure MODULE FUNCTION REPEATS OPTIONS`.

An entrant builds its model and returns a function that runs it once from a seed and gives the share of
people infected. This file runs in the peers' environment too, so it imports nothing of epihelm.
"""

import json
import sys
import time
from importlib import import_module
from importlib.metadata import version

import psutil


def timed(work):
    start = time.perf_counter()
    value = work()
    return time.perf_counter() - start, value


def peak_megabytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main(module, function, repeats, options):
    entrant, options = getattr(import_module(f"benchmarks.{module}"), function), json.loads(options)
    # A tiny run first pays for imports and compilation, so that the timed ones do not.
    warm_up, _ = timed(lambda: entrant(**options | {"population": min(options["population"], 1000)})(0))
    builds, runs = [], []
    for seed in range(1, int(repeats) + 1):
        seconds, run = timed(lambda: entrant(**options))
        builds.append(seconds)
        runs.append(timed(lambda run=run, seed=seed: run(seed)))
        del run
    figures = {
        "version": version(entrant.package),
        "warm_up": warm_up,
        "builds": builds,
        "runs": [seconds for seconds, _ in runs],
        "infected": sum(share for _, share in runs) / len(runs),
        "peak_mb": peak_megabytes(),
    }
    print(json.dumps(figures))


def package(name):
    """Name the distribution whose version goes beside an entrant's timings."""

    def mark(entrant):
        entrant.package = name
        return entrant

    return mark


if __name__ == "__main__":
    main(*sys.argv[1:])
