"""A posterior's states, made again from the keys that led to them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epihelm.core.errors import InputError
from epihelm.core.simulation import Simulation, copy_rows
from epihelm.kernels.arrays import Ints
from epihelm.models.uncertain.doubt import Doubt, Past
from epihelm.wording import listed


def replay(simulation: Simulation, past: Past, draws: Ints) -> Iterator[None]:
    """Take a new simulation, with one row for each of these draws, through the past. It pauses after each step."""
    turns = dict(zip(past.steps.tolist(), past.keys[draws].T, strict=True))
    for step in range(past.length):
        if step and step in turns and len(rows := np.flatnonzero(turns[step] != simulation.keys)):
            copy_rows(simulation, rows, simulation.fork(rows, turns[step][rows]), slice(None))
        simulation.step({name: values[step] for name, values in past.levers.items()})
        yield


def as_calibrated(doubt: Doubt, steps: int) -> Doubt:
    """Without a scenario's changes, which begin only after the data, and with room for so many steps more."""
    assert doubt.past
    return replace(doubt, changes=({"steps": doubt.past.length + steps},))


def check_ends(simulation: Simulation, doubt: Doubt, draws: Ints) -> None:
    """Refuse a model in which the keys lead somewhere else."""
    assert doubt.past
    if all(np.allclose(simulation.signals[name], ends[draws], rtol=1e-6) for name, ends in doubt.past.ends.items()):
        return
    now = doubt.origin.model_dump(mode="json")
    changed = [
        x for x, value in doubt.past.parameters.items() if now.get(x) != value and x not in ("steps", *doubt.fields)
    ]
    raise InputError(
        "This model does not lead to the states that were calibrated. "
        + (
            f"It differs in {listed(changed)}. Change that in a scenario, where it acts from the last day of the data "
            "on, "
            "or calibrate again."
            if changed
            else "Its rules, or epihelm's, have changed since. Calibrate again."
        )
    )
