"""Cut replicates into batches, run them on an executor, and keep what each one gives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from epihelm.core.arrays import Array, Objective
from epihelm.core.executor import Executor
from epihelm.core.journal import Journal
from epihelm.core.loop import run_steps
from epihelm.core.model import Model
from epihelm.core.outcomes import COST_PREFIX, outcomes_and_caveats
from epihelm.core.piece import Piece, narrowed
from epihelm.core.policies import Policy
from epihelm.core.progress import Advance, track
from epihelm.core.random import replicate_keys
from epihelm.core.simulation import Simulation
from epihelm.core.trace import Trace

MAX_REPLICATES = 10_000_000
# A batch is stepped as a whole. Its state should stay in the processor's cache, and its series in little memory;
# and it should be over in seconds, since a stopped run loses it. Within that, larger spreads Python's cost thinner.
_STATE_BYTES = 2**23
_SERIES_BYTES = 2**26
_AGENTS = 2**24
_ROWS = 2048


@dataclass(frozen=True)
class Batch:
    """Some replicates of one scenario: the job that a thread or a worker takes."""

    model: Model
    policy: Policy
    objective: Objective
    seed: int
    keep_series: bool = True
    replicates: range = range(1)
    threads: int = 1

    def __call__(self, advance: Advance) -> Piece:
        """Simulate the batch, reporting progress in replicates."""
        numbers = np.array(self.replicates)
        simulation = self.model.start(replicate_keys(self.seed, numbers))
        simulation.workers = self.threads
        series = self._record(simulation, advance)
        outcomes, caveats = outcomes_and_caveats(self.model, series, simulation.clock)
        records = dict(simulation.records())
        line_list = {"replicate": numbers[records.pop("row")], **records} if records else {}
        tables: dict[str, Mapping[str, Array]] = {"outcomes": outcomes, "caveats": caveats, "line_list": line_list}
        groups = {group: {name: (x, x.dtype) for name, x in table.items()} for group, table in tables.items()}
        return Piece.pack(self.replicates, groups | {"series": series if self.keep_series else {}})

    def _record(self, simulation: Simulation, advance: Advance) -> dict[str, tuple[Array, np.dtype]]:
        """Each series shaped (step, replicate), with one more row that stands for all steps after the last."""
        model, size = self.model, len(simulation)
        terms = [COST_PREFIX + name for name in self.objective(simulation.signals)]
        frames = {name: [values] for name, values in simulation.signals.items() if name != "step"}
        signals = list(frames)
        frames |= {name: [np.zeros(size)] for name in (*terms, "cost")}
        for step in run_steps(simulation, self.policy.start(simulation), self.objective):
            now = (*map(step.signals.__getitem__, signals), *step.terms.values(), step.cost)
            for values, latest in zip(frames.values(), now, strict=True):
                values.append(latest)
            advance(size / model.steps)
        advance(size * (model.steps + 1 - len(frames["cost"])) / model.steps)

        held = {signal.name for signal in model.signals if not signal.flow}
        defaults = {lever.name: lever.default for lever in model.levers}
        series = {}
        for name in list(frames):
            values = frames.pop(name)
            values.append(values[-1] if name in held else np.full_like(values[-1], defaults.get(name, 0)))
            series[name] = narrowed(np.array(values))
        return series


def batch_size(model: Model, groups: int, rows: int, executor: Executor, recorded: bool) -> tuple[int, int]:
    """Rows in a batch, for so many groups of rows that cannot share one, and the threads that each batch may use."""
    series = 8 * (model.steps + 2) * (len(model.signals) + len(model.levers) + 4) if recorded else 0
    agents = model.population if model.has_agents else 1
    limits = (_STATE_BYTES // model.replicate_bytes, _SERIES_BYTES // (series or 1), _AGENTS // agents)
    count = -(-rows // max(min(*limits, _ROWS), 1))
    # Whole rounds leave no slot idle at the end, which matters while the rounds are few.
    if count * groups < 3 * executor.slots:
        per_round = executor.slots // math.gcd(groups, executor.slots)
        count = -(-count // per_round) * per_round
    size = -(-rows // count)
    jobs = groups * -(-rows // size)
    return size, executor.share_out(jobs, model.shared_bytes, size * (model.replicate_bytes + series))


def cut(rows: range, size: int) -> list[range]:
    """Nearly equal parts, none longer than `size`."""
    count = -(-len(rows) // size)
    return [rows[len(rows) * part // count : len(rows) * (part + 1) // count] for part in range(count)]


def _missing(finished: Sequence[Piece], replicates: int) -> Iterator[range]:
    start = 0
    for piece in sorted(finished, key=lambda piece: piece.first):
        yield range(start, piece.first)
        start = piece.first + piece.count
    yield range(start, replicates)


def run_batches(scenarios: Sequence[Batch], replicates: int, executor: Executor, journal: Journal) -> list[Trace]:
    """Run every replicate of each scenario that the journal does not already hold."""
    sections = [journal.section() for _ in scenarios]
    total, batches, homes = replicates * len(scenarios), [], []
    for scenario, section in zip(scenarios, sections, strict=True):
        size, threads = batch_size(scenario.model, len(scenarios), replicates, executor, recorded=True)
        for rows in (part for gap in _missing(section[1], replicates) for part in cut(gap, size)):
            batches.append(replace(scenario, replicates=rows, threads=threads))
            homes.append(section)
    left = sum(len(batch.replicates) for batch in batches)
    with track("Simulating", total) as advance, closing(executor.run(batches, advance)) as finished:
        advance(total - left)
        for done, (number, piece) in enumerate(finished):
            section_number, pieces = homes[number]
            pieces.append(journal.add(section_number, piece))
            if not done:
                journal.require_room(len(piece.content) * (left / piece.count - 1))
    return [Trace(pieces, x.model.steps) for x, (_, pieces) in zip(scenarios, sections, strict=True)]
