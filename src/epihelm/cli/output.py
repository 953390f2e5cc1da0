"""What commands show: results on stdout, progress and warnings on stderr."""

import json
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from epihelm.core.progress import Advance
from epihelm.core.result import Result
from epihelm.report.sections import sections
from epihelm.study.folder import REPORT, choose_folder, save_result

_QUIET_SECONDS = 10


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Advance]:
    """A bar on a terminal; in a log, a line every few seconds."""
    if sys.stderr.isatty():
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bars:
            task = bars.add_task(label, total=total)
            yield lambda amount: bars.advance(task, amount)
        return
    done, last, lock = 0.0, time.monotonic(), threading.Lock()

    def advance(amount: float) -> None:
        nonlocal done, last
        with lock:
            done += amount
            if time.monotonic() - last > _QUIET_SECONDS:
                last = time.monotonic()
                print(f"{label}: {min(done / total, 1):.0%}", file=sys.stderr)

    yield advance


@dataclass
class Destination:
    """Where a command's result goes. Making one checks the folder, so make it before the work."""

    name: str
    out: Path | None
    overwrite: bool
    as_json: bool

    def __post_init__(self) -> None:
        choose_folder(self.out, self.name, self.overwrite)

    def deliver(self, result: Result, title: str, study: Mapping[str, Any], inputs: Iterable[Path]) -> None:
        """Save the result, then show it."""
        result = Result({"title": title}) + result
        folder = choose_folder(self.out, self.name, self.overwrite)
        save_result(result, folder, study, inputs, self.overwrite)
        for text in result.summary["warnings"]:
            print(f"Warning: {text}", file=sys.stderr)
        if self.as_json:
            print(json.dumps(result.summary | {"report": str(folder / REPORT)}, indent=1, allow_nan=False))
            return
        console = Console(highlight=False, width=None if sys.stdout.isatty() else 160)
        console.print(Text(" ".join(result.summary["answer"]) + "\n"))
        for table in (table for section in sections(result) for table in section.tables if table.key):
            shown = Table(
                title=Text(table.caption),
                title_justify="left",
                box=box.SIMPLE_HEAD,
                min_width=len(table.caption),
            )
            for index, heading in enumerate(table.header):
                shown.add_column(Text(heading), justify="right" if index else "left", overflow="fold")
            for row in table.rows:
                shown.add_row(*map(Text, row))
            console.print(shown)
        print(f"Report: {folder / REPORT}")
