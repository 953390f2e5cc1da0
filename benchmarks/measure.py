"""Time one entrant in a process of its own: `python -m benchmarks.measure MODULE FUNCTION OPTIONS [warm-up|round]`.

An entrant builds its model and returns a function that runs it once from a seed and gives its figures by name, such
as the share of people infected. This file runs in the peers' environment too, so it imports nothing of epihelm.
"""

import json
import sys
import time
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from statistics import mean

import psutil

WARM_UP = {"population": 1000, "days": 20, "replicates": 30, "environments": 4, "empty_caches": False}
"""The most that these options may be in the run that pays for imports and compilation."""


def timed(work):
    start = time.perf_counter()
    value = work()
    return time.perf_counter() - start, value


def megabytes(usage):
    """The peak memory in a process's resource usage."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def folder_megabytes(folder):
    return sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file()) / 1e6


def peak_megabytes():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return megabytes(resource.getrusage(resource.RUSAGE_SELF))


def enough(runs):
    """A run of 10 s or more is timed once. Others are timed three times, and up to seven within ten seconds."""
    return bool(runs) and (runs[0] >= 10 or len(runs) >= 7 or (len(runs) >= 3 and sum(runs) >= 10))


def enough_for_a_round(runs):
    return bool(runs) and (runs[0] >= 10 or len(runs) >= 2)


def repeat(entrant, options, done):
    builds, runs, figures = [], [], []
    while not done(runs):
        seconds, run = timed(lambda: entrant(**options))
        builds.append(seconds)
        seconds, found = timed(lambda run=run: run(len(builds)))
        runs.append(seconds)
        figures.append(found)
        del run
    means = {name: mean(float(found[name]) for found in figures) for name in figures[0]}
    # Only the first build counts, since a later one may find the population cached.
    return {"version": version(entrant.package), "build": builds[0], "runs": runs, "peak_mb": peak_megabytes()} | means


def main(module, function, options, stage="runs"):
    entrant, options = getattr(import_module(f"benchmarks.{module}"), function), json.loads(options)
    tiny = {name: min(value, WARM_UP[name]) if name in WARM_UP else value for name, value in options.items()}
    warm_up, _ = timed(lambda: entrant(**tiny)(0))
    done = enough_for_a_round if stage == "round" else enough
    print(json.dumps({"warm_up": warm_up} if stage == "warm-up" else repeat(entrant, options, done)))


def package(name):
    """Name the distribution whose version goes beside an entrant's timings."""

    def mark(entrant):
        entrant.package = name
        return entrant

    return mark


if __name__ == "__main__":
    main(*sys.argv[1:])
