"""The clock of work that was given a time budget."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from epihelm.execution.progress import checking
from epihelm.kernels.compiling import clock_apart_from_compiling as clock


class _OutOfTimeError(Exception):
    pass


class Deadline:
    """When work must stop. With no seconds it never passes, and nothing depends on the machine's speed."""

    def __init__(self, seconds: float | None, whole: "Deadline | None" = None) -> None:
        self.end = math.inf if seconds is None else clock() + seconds
        self.cut_short = False
        """Whether this deadline, or a share of it, has stopped any work."""
        self._whole = whole

    @property
    def left(self) -> float:
        return self.end - clock()

    def passed(self) -> bool:
        """Whether time is up. Ask only when there is work left to stop."""
        if self.left > 0:
            return False
        stopped: Deadline | None = self
        while stopped:
            stopped.cut_short, stopped = True, stopped._whole
        return True

    def share(self, fraction: float, grace: float = 0) -> "Deadline":
        """A deadline after this fraction of the time that is left, and so many seconds more."""
        return Deadline(self.left * fraction + grace, self)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Leave the block as soon as time is up, from the middle of a simulation or a planner if need be."""

        def check() -> None:
            if self.passed():
                raise _OutOfTimeError

        with suppress(_OutOfTimeError), checking(check):
            yield
