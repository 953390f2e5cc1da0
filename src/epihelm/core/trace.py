"""The record of one scenario's replicates, read from its pieces a part at a time."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from epihelm.core.arrays import Array, Ints
from epihelm.core.machine import require_memory
from epihelm.core.piece import Piece, spread_into


class Trace:
    """Nothing that it gives depends on how the replicates were cut into pieces."""

    def __init__(self, pieces: Iterable[Piece], steps: int) -> None:
        self.pieces = sorted(pieces, key=lambda piece: piece.first)
        self.steps, self.count = steps, sum(piece.count for piece in self.pieces)

    @cached_property
    def dtypes(self) -> dict[str, np.dtype]:
        """The type of each series."""
        columns = [piece.groups["series"] for piece in self.pieces]
        return {name: np.result_type(*{each[name].dtype for each in columns}) for name in columns[0]}

    @cached_property
    def last_step(self) -> Ints:
        return np.concatenate([piece.column("outcomes", "last_step") for piece in self.pieces])

    @cached_property
    def series(self) -> dict[str, Array]:
        """Every series at once, shaped (replicate, step) and padded to the horizon."""
        fix = "Use the outcomes or the bands, or `epihelm run`, which writes series to disk."
        require_memory(8 * (len(self.dtypes) + 2) * self.count * (self.steps + 1), fix)
        return self.of_replicates(range(self.count))

    def table(self, group: str, replicates: range | None = None) -> dict[str, Array]:
        """A group's columns, for all replicates or from the pieces that hold some."""
        pieces = self.pieces if replicates is None else list(self._holding(replicates))
        return {name: np.concatenate([x.column(group, name) for x in pieces]) for name in pieces[0].groups[group]}

    def caveats(self) -> dict[str, int]:
        """The number of runs that each of the model's warnings is about, in the order that they are first met."""
        counts: dict[str, int] = {}
        firsts: dict[str, int] = {}
        for piece in self.pieces:
            for text in piece.groups["caveats"]:
                if len(rows := np.flatnonzero(piece.column("caveats", text))):
                    counts[text] = counts.get(text, 0) + len(rows)
                    firsts.setdefault(text, piece.first + int(rows[0]))
        return {text: counts[text] for text in sorted(firsts, key=firsts.__getitem__)}

    def at_steps(self, name: str, first: int, last: int) -> Array:
        """One series for every replicate, from step `first` up to `last`, shaped (step, replicate)."""
        values = np.empty((last - first, self.count), self.dtypes[name])
        for piece in self.pieces:
            spread_into(values[:, piece.first : piece.first + piece.count], piece.steps(name, first, last))
        return values

    def of_replicates(self, replicates: range) -> dict[str, Array]:
        """Every series for some replicates, shaped (replicate, step)."""
        series = {name: np.empty((len(replicates), self.steps + 1), dtype) for name, dtype in self.dtypes.items()}
        for piece in self._holding(replicates):
            start, stop = max(piece.first, replicates.start), min(piece.first + piece.count, replicates.stop)
            for name, values in series.items():
                own = piece.steps(name, 0, self.steps + 1)[:, start - piece.first : stop - piece.first]
                spread_into(values[start - replicates.start : stop - replicates.start].T, own)
        return series

    def _holding(self, replicates: range) -> Iterator[Piece]:
        return (x for x in self.pieces if x.first < replicates.stop and x.first + x.count > replicates.start)
