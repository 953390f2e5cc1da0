"""Run replicates in batches, on threads, and record their series."""

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from epihelm.core import machine
from epihelm.core.arrays import Array, Ints, Objective
from epihelm.core.loop import run_steps
from epihelm.core.model import Model
from epihelm.core.parameters import whole_number
from epihelm.core.policies import Policy
from epihelm.core.progress import Advance
from epihelm.core.random import replicate_keys

Done = TypeVar("Done")

MAX_REPLICATES = 10_000_000
MAX_WORKERS = 1024
COST_PREFIX = "cost_"
# A batch is stepped as a whole, so its state should stay in the processor's cache.
_BATCH_BYTES = 2**23
_BATCH_ROWS = 2048


@dataclass(frozen=True)
class Trace:
    """The record of some replicates."""

    series: dict[str, Array]
    """Signals, levers and costs, each shaped (replicate, step), padded to the horizon."""
    last_step: Ints
    line_list: dict[str, Array]

    @classmethod
    def join(cls, parts: Sequence["Trace"]) -> "Trace":
        """The records of consecutive batches as one."""
        first = parts[0]
        if len(parts) == 1:
            return first
        return cls(
            {name: np.concatenate([part.series[name] for part in parts]) for name in first.series},
            np.concatenate([part.last_step for part in parts]),
            {name: np.concatenate([part.line_list[name] for part in parts]) for name in first.line_list},
        )


@dataclass(frozen=True)
class Batch:
    """Some replicates of one scenario: the unit of work that a thread takes."""

    model: Model
    policy: Policy
    objective: Objective
    seed: int
    replicates: range
    workers: int = 1

    def run(self, advance: Advance) -> Trace:
        """Simulate the batch, reporting progress in replicates."""
        model, numbers = self.model, np.array(self.replicates)
        simulation = model.start(replicate_keys(self.seed, numbers))
        simulation.workers = self.workers
        terms = [COST_PREFIX + name for name in self.objective(simulation.signals)]
        start = {name: values for name, values in simulation.signals.items() if name != "step"}
        start |= {name: np.zeros(len(numbers)) for name in (*terms, "cost")}
        frames = {name: [values] for name, values in start.items()}
        for step in run_steps(simulation, self.policy.start(simulation), self.objective):
            now = {**step.signals, **dict(zip(terms, step.terms.values(), strict=True)), "cost": step.cost}
            for name, values in frames.items():
                values.append(now[name])
            advance(len(numbers) / model.steps)
        padding = model.steps + 1 - len(frames["cost"])
        advance(len(numbers) * padding / model.steps)

        held = {signal.name for signal in model.signals if not signal.flow}
        defaults = {lever.name: lever.default for lever in model.levers}
        series = {}
        for name, values in frames.items():
            rest = values[-1] if name in held else np.full_like(values[-1], defaults.get(name, 0))
            series[name] = np.ascontiguousarray(np.array(values + [rest] * padding).T)
        records = dict(simulation.records())
        line_list = {"replicate": numbers[records.pop("row")], **records} if records else {}
        return Trace(series, simulation.clock, line_list)


def worker_count(workers: int | None) -> int:
    """The number of threads to use: all cores unless told otherwise."""
    return machine.cores() if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)


def batches(model: Model, replicates: int, workers: int) -> tuple[list[range], int]:
    """Replicates cut into batches, and the threads that each may use. Refuses what cannot fit in memory."""
    size = max(1, min(_BATCH_BYTES // model.replicate_bytes, _BATCH_ROWS, -(-replicates // workers)))
    in_flight = min(workers, -(-replicates // size))
    machine.require_memory(
        model.shared_bytes + in_flight * size * model.replicate_bytes,
        "Use a smaller population" + (" or fewer workers." if in_flight > 1 else "."),
    )
    return [range(first, min(first + size, replicates)) for first in range(0, replicates, size)], workers // in_flight


def split(model: Model, policy: Policy, objective: Objective, seed: int, replicates: int, workers: int) -> list[Batch]:
    """A scenario's replicates as units of work."""
    ranges, threads = batches(model, replicates, workers)
    return [Batch(model, policy, objective, seed, some, threads) for some in ranges]


def on_threads(
    work: Sequence[Callable[[Advance], Done]], workers: int, advance: Advance
) -> Generator[Done, None, None]:
    """Results in order. An error or Ctrl-C stops the other threads at their next step."""
    if workers == 1 or len(work) == 1:
        yield from (job(advance) for job in work)
        return
    abandoned = threading.Event()

    def advance_or_stop(amount: float) -> None:
        if abandoned.is_set():
            raise CancelledError
        advance(amount)

    with ThreadPoolExecutor(workers) as pool:
        try:
            yield from pool.map(lambda job: job(advance_or_stop), work)
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
