"""Progress on long work. The library reports it; a front decides whether and how to show it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Display: TypeAlias = Callable[[str, float], AbstractContextManager[Advance]]
"""Opens a bar, given its label and total. Its `Advance` may raise to cancel the work."""

_display: ContextVar[Display | None] = ContextVar("display", default=None)
_advance: ContextVar[Advance | None] = ContextVar("advance", default=None)


@contextmanager
def showing(display: Display) -> Iterator[None]:
    """Send the progress of all work inside this block to a display."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def track(label: str, total: float) -> Iterator[Advance]:
    """Open a bar for `total` units of work. Work inside another bar gets none, but can be cancelled."""
    display, outer = _display.get(), _advance.get()
    if display is None:
        yield lambda amount: None
    elif outer is not None:
        yield lambda amount: outer(0)
    else:
        with display(label, total) as advance:
            token = _advance.set(advance)
            try:
                yield advance
            finally:
                _advance.reset(token)
