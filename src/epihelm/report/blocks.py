"""The parts that a report is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from epihelm.report.style import Chart


@dataclass(frozen=True)
class Table:
    """Cells already worded. The terminal shows the tables that are `key`."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    key: bool = False


@dataclass(frozen=True)
class Section:
    """A heading with its sentences, tables and charts. Charts are drawn only when asked for."""

    title: str
    text: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    charts: Mapping[str, Callable[[], Chart]] = field(default_factory=dict)
