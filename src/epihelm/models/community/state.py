"""How the engine stores an agent: one byte of status, and the step of its next transition."""

from typing import NamedTuple

import numpy as np

from epihelm.kernels.arrays import Array
from epihelm.kernels.compiling import inline
from epihelm.kernels.simd import LANES, lanes_equal, lowest_bit

SUSCEPTIBLE, EXPOSED, INFECTIOUS, RECOVERED = range(4)
STAGE = 0b11
"""The bits of the status that hold one of the four stages."""
WARD, ICU, ISOLATING = 4, 8, 16
COURSE = STAGE | WARD | ICU | ISOLATING
"""The bits that the infection sets. The rest are the agent's own."""
WEARS_MASK, VACCINATED, KEPT_HOME = 32, 64, 128
JUST_INFECTED = EXPOSED | ISOLATING
"""A course that cannot otherwise occur: infected in this step, and not yet given a day of onset."""

NOT_DUE = 2**16 - 1
MAX_STEPS = 30_000
"""Steps are stored in 16 bits, and a transition may be due as long again after the last."""
BLOCK = LANES
"""Agents are scanned in blocks of this many, and a block with nothing to do is skipped."""
GROUP = LANES
"""Blocks are themselves scanned in groups of this many."""

# Columns of the tally, after the four stages.
IN_WARD, IN_ICU, NEW, NEW_AT_HOME, NEW_AT_JOB, NEW_AT_STORE, NEW_OUTSIDE, NEW_BY_AGE = range(4, 12)
ADMITTED = NEW_BY_AGE + 9
TALLIES = ADMITTED + 1

# What each draw is for.
PICK, CATCH, LATENCY, SEVERITY, ILLNESS, IMMUNITY, MASK, VACCINE, LOCKDOWN, IMPORT_COUNT, IMPORT_WHO, PENDING = range(
    12
)


class Agents(NamedTuple):
    """The arrays of a batch, each with one row per replicate and padded to whole blocks."""

    status: Array
    due: Array
    """The step at which the agent's stage ends."""
    history: Array
    """The step at which its stage began, and how many infections it has had."""
    block_due: Array
    """The earliest `due` in each block. Like the next, it is padded to whole groups."""
    block_infectious: Array


@inline
def in_stage(status: Array, block: int, bits: int, wanted: int) -> np.uint64:
    """The set of agents in a block, one bit each, whose status has these values in these bits."""
    return lanes_equal(status, block * BLOCK, bits, wanted)


@inline
def take_first(number: int, members: np.uint64) -> tuple[int, np.uint64]:
    """The first of a set of a block's agents, or of a group's blocks, and the set without it."""
    return number * LANES + lowest_bit(members), members & (members - np.uint64(1))


@inline
def share(count: int, part: int, parts: int) -> tuple[int, int]:
    """Where one thread's part of a range begins and ends."""
    return count * part // parts, count * (part + 1) // parts
