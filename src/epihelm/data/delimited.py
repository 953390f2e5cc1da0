"""From delimited text to a grid: the separator, the header and the line of each row."""

import csv
import io
import re
from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from epihelm.core.errors import InputError
from epihelm.data import limits
from epihelm.data.grid import Grid, check_row_count, header_score, pack

_SEPARATORS = ",;\t|"
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_HEAD = 1_000_000  # characters searched for the header


def split_text(text: str, name: str, expected: Collection[str]) -> Grid:
    check_row_count(text.count("\n", 0, -1), name)
    declared = _DECLARATION.match(text)
    head = text[:_HEAD].split("\n")[: limits.MAX_TITLE_LINES + 1]
    candidates = [
        (index, separator, _cells(line, separator))
        for index, line in enumerate(head)
        for separator in (declared[1] if declared else _SEPARATORS)
        if index or not declared
    ]
    index, separator, header = max(candidates, key=lambda found: header_score(found[2], expected))
    body = text[sum(len(line) + 1 for line in head[: index + 1]) :]
    first_line = index + 2
    if '"' in body:
        rows, lines = _split_quoted(body, separator, first_line, name)
    else:
        rows = pc.split_pattern(pc.split_pattern(pa.array([body]), "\n").flatten(), separator)
        lines = np.arange(len(rows), dtype=np.int64) + first_line
    return Grid(header, rows, lines, separator)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return []


def _split_quoted(body: str, separator: str, first_line: int, name: str) -> tuple[pa.ListArray, NDArray[np.int64]]:
    # An unclosed quote swallows every later line, so it shows as a last row that is not the blank one added.
    reader = csv.reader(io.StringIO(body + "\n\n"), delimiter=separator, skipinitialspace=True)
    starts = [first_line]

    def rows() -> Iterator[list[str]]:
        for row in reader:
            starts.append(first_line + reader.line_num)
            yield row

    advice = "a quotation mark is never closed. Close it or remove it."
    try:
        packed = pack(rows())
    except csv.Error:
        raise InputError(f"{name}, line {starts[-1]}: a cell is too long, or {advice}") from None
    if packed[-1].as_py():
        raise InputError(f"{name}, line {starts[-2]}: {advice}")
    return packed, np.array(starts[:-1], dtype=np.int64)
