"""The rules of `sir`. A step visits only the infectious.

A case's draws are keyed by how long it has been infectious, not by the calendar. So an agent meets
the same people and recovers after the same time in every scenario, even if it was infected later.
"""

import math
from typing import NamedTuple

import numpy as np

from epihelm.core.arrays import Array, Bools, Floats, Ints, Keys
from epihelm.core.compiled import inline, kernel
from epihelm.core.random import below, bits, stream, successes, uniform

SUSCEPTIBLE, INFECTIOUS, RECOVERED, NEW = range(4)
_PICK, _CASE, _IMPORT_COUNT, _IMPORT_WHO = range(4)
_NOBODY = -1
_HITS_AT_ONCE = 512


class People(NamedTuple):
    """The arrays of a batch, each with one row per replicate."""

    counts: Ints
    reached: Bools
    """By agent: no longer susceptible."""
    cases: Array
    """(agent, step when infected) for each infectious agent, oldest first."""
    record: Array
    """By agent: step when infected, step when recovered, infector. Empty without a line list."""


@inline
def _infect(people: People, row: int, agent: int, step: int, infector: int, spreads: bool) -> None:
    counts = people.counts
    people.reached[row, agent] = True
    counts[row, SUSCEPTIBLE] -= 1
    counts[row, NEW] += 1
    if spreads:
        people.cases[row, counts[row, INFECTIOUS], 0] = agent
        people.cases[row, counts[row, INFECTIOUS], 1] = step
    counts[row, INFECTIOUS if spreads else RECOVERED] += 1
    if people.record.shape[1]:
        people.record[row, agent, 0], people.record[row, agent, 2] = step, infector


@inline
def _next_susceptible(reached: Bools, row: int, state: np.uint64, draw: int) -> tuple[int, int]:
    """A susceptible agent picked at random, and the number of the next unused draw."""
    while reached[row, below(state, draw, reached.shape[1])]:
        draw += 1
    return below(state, draw, reached.shape[1]), draw + 1


@kernel
def seed(people: People, keys: Keys, infected: int, recovered: int) -> None:
    """Pick the initial cases and the immune."""
    for row in range(len(keys)):
        people.counts[row, SUSCEPTIBLE] = people.reached.shape[1] - recovered
        people.counts[row, RECOVERED] = recovered
        state, draw = stream(keys[row], 0, _PICK), 0
        for count in range(infected + recovered):
            agent, draw = _next_susceptible(people.reached, row, state, draw)
            if count < infected:
                _infect(people, row, agent, 0, _NOBODY, True)
            people.reached[row, agent] = True
        people.counts[row, NEW] = 0


@inline
def binomial_pmf(k: int, n: int, p: float) -> float:
    """The chance of k successes in n trials."""
    if k > n or p <= 0 or p >= 1:
        return 1.0 if k == (n if p >= 1 else 0) else 0.0
    ways = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    return math.exp(ways + k * math.log(p) + (n - k) * math.log1p(-p))


@inline
def _tabulate_hits(cumulative: Floats, contacts: float, chance: float) -> None:
    """The distribution of how many of a case's contacts would infect, a fraction being rounded at random."""
    whole, total = int(contacts), 0.0
    extra = contacts - whole
    for k in range(math.ceil(contacts)):
        total += (1 - extra) * binomial_pmf(k, whole, chance) + extra * binomial_pmf(k, whole + 1, chance)
        cumulative[k] = total
    for k in range(math.ceil(contacts), len(cumulative)):
        cumulative[k] = 1.0


@inline
def _import(people: People, row: int, key: np.uint64, step: int, expected: float, spreads: bool) -> None:
    """Infect each susceptible from outside with chance expected/S."""
    who, draw = stream(key, step, _IMPORT_WHO), 0
    for _ in range(successes(stream(key, step, _IMPORT_COUNT), people.counts[row, SUSCEPTIBLE], expected)):
        agent, draw = _next_susceptible(people.reached, row, who, draw)
        _infect(people, row, agent, step + 1, _NOBODY, spreads)


@inline
def _other(state: np.uint64, draw: int, agent: int, population: int) -> int:
    other = below(state, draw, population - 1)
    return other + (other >= agent)


@inline
def _meet(hit: Ints, start: int, agent: int, population: int, state: np.uint64, cumulative: Floats) -> int:
    """List from `start` the distinct others whom a case would infect, and give the list's new end."""
    luck = uniform(state, 0)
    # Nearly always there are at most three, all different. Drawing three regardless avoids branching on chance.
    a, b, c = (
        _other(state, 2, agent, population),
        _other(state, 3, agent, population),
        _other(state, 4, agent, population),
    )
    if luck < cumulative[3] and a != b and a != c and b != c:
        hit[start, 0], hit[start + 1, 0], hit[start + 2, 0] = a, b, c
        hit[start, 1] = hit[start + 1, 1] = hit[start + 2, 1] = agent
        count: int = (luck >= cumulative[0]) + (luck >= cumulative[1]) + (luck >= cumulative[2])
        return start + count
    end, draw = start, 2
    while luck >= cumulative[end - start]:
        other, fresh = _other(state, draw, agent, population), True
        for earlier in range(start, end):
            fresh &= hit[earlier, 0] != other
        hit[end, 0], hit[end, 1] = other, agent
        end += fresh
        draw += 1
    return end


@kernel
def step(
    people: People,
    keys: Keys,
    clock: Ints,
    running: Bools,
    contacts: Floats,
    chance: Floats,
    recovery: float,
    importation: float,
    spreads: bool,
) -> None:
    """Advance each running replicate. `chance` is per contact and `recovery` per step."""
    counts, reached, cases, record = people
    cumulative = np.empty(math.ceil(contacts.max()) + 4)
    hit = np.empty((_HITS_AT_ONCE + len(cumulative), 2), np.int64)
    tabulated = (-1.0, -1.0)
    for row in range(len(keys)):
        if not running[row]:
            continue
        if tabulated != (contacts[row], chance[row]):
            tabulated = (contacts[row], chance[row])
            _tabulate_hits(cumulative, contacts[row], chance[row])
        now, before, kept = clock[row], counts[row, INFECTIOUS], 0
        counts[row, NEW] = 0
        if importation > 0:
            _import(people, row, keys[row], now, importation, spreads)
        cohort, draws, hits = -1, keys[row], 0
        for case in range(before):
            agent, since = cases[row, case, 0], cases[row, case, 1]
            if since != cohort:
                cohort, draws = since, stream(keys[row], now - since, _CASE)
            state = bits(draws, agent)
            if counts[row, SUSCEPTIBLE]:
                hits = _meet(hit, hits, agent, reached.shape[1], state, cumulative)
            if hits >= _HITS_AT_ONCE or case == before - 1:
                for k in range(hits):
                    if not reached[row, hit[k, 0]]:
                        _infect(people, row, hit[k, 0], now + 1, hit[k, 1], spreads)
                hits = 0
            stays = uniform(state, 1) >= recovery
            cases[row, kept, 0], cases[row, kept, 1] = agent, since
            kept += stays
            if record.shape[1] and not stays:
                record[row, agent, 1] = now + 1
        gone = before - kept
        for case in range(before, counts[row, INFECTIOUS]):
            cases[row, case - gone, 0], cases[row, case - gone, 1] = cases[row, case, 0], cases[row, case, 1]
        counts[row, INFECTIOUS] -= gone
        counts[row, RECOVERED] += gone
