"""Write a made-up country like India for the fit contest: `python -m benchmarks.fit_data FILE`."""

import sys
from pathlib import Path

import numpy as np

import epihelm as eh

DAYS = 915


def country(seed=1):
    """The `india` example under an index that eases in monthly steps, with about 5% noise on each day's I and R."""
    rng, model = np.random.default_rng(seed), eh.load_study("india").model
    months = np.interp(np.arange(0, DAYS, 30), (0, 240, 360, 480, 640, DAYS), (78, 68, 76, 72, 55, 30))
    stringency = np.repeat(months + rng.uniform(-4, 4, len(months)), 30)[:DAYS].round(2)
    series = eh.simulate(model, eh.Schedule(stringency=stringency)).series[:DAYS]
    infectious = series["infectious"].to_numpy() * rng.lognormal(0, 0.05, DAYS)
    recovered = (np.diff(series["recovered"], prepend=0) * rng.lognormal(0, 0.05, DAYS)).cumsum()
    people = np.column_stack([model.population - infectious - recovered, infectious, recovered]).round()
    return {"people": people, "stringency": stringency, "population": model.population}


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez(path, **country())
