"""How often the band of R holds the truth in simulated outbreaks: `python -m benchmarks.growth_coverage`."""

from pathlib import Path

import numpy as np

from benchmarks import blocks
from epihelm.forecasting.ensemble import DRAWS
from epihelm.forecasting.growth import reproduction_table
from epihelm.forecasting.present import present_of
from epihelm.forecasting.settings import ForecastSettings
from epihelm.forecasting.sources import source_of
from tests.forecasting.outbreaks import KNOWN, outbreak

SHAPES = {"waves": "Smooth waves", "steps": "Sudden changes", "drift": "Random drift"}
REPORTS = {"30 a day": (100, False), "600 a day": (2000, False), "600 a day, by the week": (2000, True)}


def held(shape, seed, size, weekly):
    """Whether the band holds the truth, by day."""
    table, truth = outbreak(shape, seed, size=size)
    if weekly:
        table = table.assign(value=table["value"].rolling(7).sum())[::-7].dropna()
    panel, disease = source_of(table, {}).panel, ForecastSettings(**KNOWN).disease()
    rows = reproduction_table(present_of(panel.series[0], disease, 1, DRAWS), panel.dates, disease, 1, True)
    return truth[rows["date"]].to_numpy().clip(rows["r_low"], rows["r_high"]) == truth[rows["date"]].to_numpy()


def table(seeds=range(1000, 1200)):
    rows = []
    for shape, name in SHAPES.items():
        trials = [[np.asarray(held(shape, seed, *how)) for seed in seeds] for how in REPORTS.values()]
        rows.append([name, *(f"{np.concatenate(x).mean():.0%}; {np.mean([y[-1] for y in x]):.0%}" for x in trials)])
    return blocks.table(["R: every day; the last day", *REPORTS], rows)


if __name__ == "__main__":
    blocks.publish(Path("docs/validation.md"), "growth-coverage", table())
