"""Who catches it, place by place.

Everyone is in one place in a step, and a new infection changes nobody else's chances until the next.
So places are independent, and threads can share them out. Each agent's draw is keyed, so it does
not matter in which order, or by which of the two routes in `spread`, its place is reached.
"""

from typing import NamedTuple

import numpy as np

from epihelm.core.arrays import Array, Bools, Floats, Ints, Keys
from epihelm.core.compiled import inline, kernel, unsigned
from epihelm.core.random import below, stream, successes, uniform
from epihelm.core.simd import prefetch
from epihelm.models.community import state as s
from epihelm.models.community.population import Places
from epihelm.models.community.state import Agents

AT_NIGHT, HOME_BY_DAY, OUT_BY_DAY = range(3)
WEEK, FIRST_WEEKEND_STEP = 14, 10
# One addition counts three things in fields of this many bits: present, contagious, and contagious mask wearers.
_FIELD = 21
_FIELD_MASK = 2**_FIELD - 1
_QUEUE = 512
_AHEAD = 64


class Mixing(NamedTuple):
    """The rules of transmission, as tables indexed by status."""

    presence: Ints
    """By occasion: what the agent adds to a place's packed counts."""
    at_risk: Array
    """By occasion: whether it is there and susceptible."""
    susceptibility: Floats
    """Without and with masks: transmissibility times its own factors."""
    mask_factor: float


def mixing_tables(transmissibility: float, mask_factor: float, vaccine_factor: float) -> Mixing:
    """Apply the rules to each of the 256 possible statuses."""
    status = np.arange(256)
    stage, wearer = status & s.STAGE, status & s.WEARS_MASK > 0
    in_hospital = status & (s.WARD | s.ICU) > 0
    stays_home = (status & s.KEPT_HOME > 0) | ((stage == s.INFECTIOUS) & (status & s.ISOLATING > 0))
    present = np.array([~in_hospital, ~in_hospital & stays_home, ~in_hospital & ~stays_home])
    presence = present * (1 + (stage == s.INFECTIOUS) * ((1 << _FIELD) + wearer * (1 << 2 * _FIELD)))
    own = transmissibility * np.where(status & s.VACCINATED, vaccine_factor, 1.0)
    susceptibility = np.array([own, own * np.where(wearer, mask_factor, 1.0)])
    at_risk = (present & (stage == s.SUSCEPTIBLE)).astype(np.uint8)
    return Mixing(presence.astype(np.int64), at_risk, susceptibility, float(mask_factor))


class _Visit(NamedTuple):
    """What is fixed while one replicate's places of one kind are visited."""

    status: Array
    block_due: Array
    presence: Ints
    at_risk: Array
    susceptibility: Floats
    mask_saving: float
    draws: np.uint64
    next_step: int
    queued: Array
    """Susceptible agents who share a place with someone contagious."""
    exposure: Floats
    """For each of them, the contagious share of those present."""


@inline
def infect(status: Array, block_due: Array, agent: int, next_step: int) -> None:
    """Mark an agent as infected. Its course is drawn later in the step, when agents are taken in order."""
    status[unsigned(agent)] |= s.JUST_INFECTED
    block_due[unsigned(agent) // unsigned(s.BLOCK)] = next_step


@inline
def _member(places: Places, index: int) -> int:
    agent: int = places.members[unsigned(index)] if len(places.members) else index
    return agent


@inline
def _queue_place(visit: _Visit, places: Places, place: int, queued: int) -> int:
    """Count who is at a place, and queue its susceptibles if anyone there is contagious."""
    counts, end = 0, queued
    for index in range(places.start[unsigned(place)], places.start[unsigned(place + 1)]):
        agent = _member(places, index)
        if len(places.members):
            prefetch(visit.status, places.members[unsigned(min(index + _AHEAD, len(places.members) - 1))])
        status = visit.status[unsigned(agent)]
        counts += visit.presence[status]
        visit.queued[unsigned(end), 0], visit.queued[unsigned(end), 1] = agent, queued
        end += visit.at_risk[status]
    contagious = (counts >> _FIELD) & _FIELD_MASK
    visit.exposure[unsigned(queued)] = (contagious - visit.mask_saving * (counts >> 2 * _FIELD)) / (
        counts & _FIELD_MASK
    )
    return end if contagious else queued


@inline
def _draw_queue(visit: _Visit, queued: int) -> int:
    """Give each queued agent its chance, and count the infected."""
    infected = 0
    for k in range(queued):
        agent, first = visit.queued[k, 0], visit.queued[k, 1]
        chance = visit.exposure[unsigned(first)] * visit.susceptibility[visit.status[unsigned(agent)]]
        visit.queued[unsigned(infected), 0] = agent
        infected += uniform(visit.draws, agent) < chance
    for k in range(infected):
        infect(visit.status, visit.block_due, visit.queued[k, 0], visit.next_step)
    return infected


@inline
def _visit_all(visit: _Visit, places: Places, part: int, parts: int) -> int:
    infected = queued = 0
    # Dealing places out in runs balances the parts, though homes come in order of size.
    for first in range(part * 1024, len(places.start) - 1, parts * 1024):
        for place in range(first, min(first + 1024, len(places.start) - 1)):
            queued = _queue_place(visit, places, place, queued)
            if queued >= _QUEUE:
                infected, queued = infected + _draw_queue(visit, queued), 0
    return infected + _draw_queue(visit, queued)


@inline
def _first_contagious(visit: _Visit, places: Places, place: int) -> int:
    index = places.start[unsigned(place)]
    while visit.presence[visit.status[unsigned(_member(places, index))]] <= 1:
        index += 1
    return _member(places, index)


@inline
def _visit_from_cases(visit: _Visit, places: Places, block_infectious: Array, part: int, parts: int) -> int:
    """Visit only the places with someone contagious, each from the first such member."""
    infected = queued = 0
    blocks = len(block_infectious)
    for block in range(blocks * part // parts, blocks * (part + 1) // parts):
        if not block_infectious[unsigned(block)]:
            continue
        cases = s.in_stage(visit.status, block, s.STAGE, s.INFECTIOUS)
        while cases:
            agent, cases = s.next_agent(block, cases)
            place = places.of[unsigned(agent)]
            if visit.presence[visit.status[unsigned(agent)]] and _first_contagious(visit, places, place) == agent:
                queued = _queue_place(visit, places, place, queued)
                if queued >= _QUEUE:
                    infected, queued = infected + _draw_queue(visit, queued), 0
    return infected + _draw_queue(visit, queued)


@kernel
def spread(
    agents: Agents,
    homes: Places,
    jobs: Places,
    stores: Places,
    largest_place: int,
    mixing: Mixing,
    keys: Keys,
    clock: Ints,
    running: Bools,
    infectious: Ints,
    masks_on: Bools,
    kept_home: Ints,
    tally: Ints,
    part: int,
    parts: int,
) -> None:
    """Make this step's infections, in one part of the places of each running replicate."""
    queued, exposure = np.empty((_QUEUE + largest_place + 1, 2), np.int32), np.empty(_QUEUE + 1)
    for row in range(len(keys)):
        if not running[row] or not infectious[row]:
            continue
        night, weekend = clock[row] % 2 == 1, clock[row] % WEEK >= FIRST_WEEKEND_STEP
        for occasion in (AT_NIGHT, HOME_BY_DAY, OUT_BY_DAY):
            # With no lockdown, only cases are at home by day, and there is nobody for them to infect.
            if night != (occasion == AT_NIGHT) or (occasion == HOME_BY_DAY and not kept_home[row]):
                continue
            places, column = homes, s.NEW_AT_HOME
            if occasion == OUT_BY_DAY:
                places, column = (stores, s.NEW_AT_STORE) if weekend else (jobs, s.NEW_AT_JOB)
            visit = _Visit(
                agents.status[row],
                agents.block_due[row],
                mixing.presence[occasion],
                mixing.at_risk[occasion],
                mixing.susceptibility[1 if masks_on[row] else 0],
                1 - mixing.mask_factor if masks_on[row] else 0.0,
                stream(keys[row], clock[row], s.CATCH),
                clock[row] + 1,
                queued,
                exposure,
            )
            if infectious[row] * (2 * largest_place + 20) < len(homes.of):
                tally[row, column] += _visit_from_cases(visit, places, agents.block_infectious[row], part, parts)
            else:
                tally[row, column] += _visit_all(visit, places, part, parts)


@kernel
def import_cases(
    agents: Agents, size: int, keys: Keys, clock: Ints, running: Bools, expected: float, tally: Ints
) -> None:
    """Infect each susceptible from outside with chance expected/S."""
    for row in range(len(keys)):
        if not running[row]:
            continue
        status, who, draw = agents.status[row], stream(keys[row], clock[row], s.IMPORT_WHO), 0
        count = successes(stream(keys[row], clock[row], s.IMPORT_COUNT), tally[row, s.SUSCEPTIBLE], expected)
        for _ in range(count):
            while status[below(who, draw, size)] & s.STAGE != s.SUSCEPTIBLE:
                draw += 1
            infect(status, agents.block_due[row], below(who, draw, size), clock[row] + 1)
        tally[row, s.NEW_OUTSIDE] = count
