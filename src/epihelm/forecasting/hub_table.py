"""A long table in the forecast hubs' words: `date` and `value`, and perhaps `location`, `target`, `population` and
`report_date`. Nothing in it is repaired."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epihelm.core.errors import InputError, suggest
from epihelm.data import cadence, dating, layouts
from epihelm.data import vocabulary as means
from epihelm.data.cadence import WEEK
from epihelm.data.country import Reading, checked_request
from epihelm.data.counts import MAX_POPULATION, POPULATION_RULE
from epihelm.data.places import place_of
from epihelm.data.reading.grid import normalise
from epihelm.data.reading.table import Table, read_table
from epihelm.data.request import Origin, Request
from epihelm.data.selecting import listed, rows_where
from epihelm.forecasting.series import Arrivals, Panel, Series, spread
from epihelm.kernels.arrays import Floats, Ints

MAX_SERIES = 1000
ONE_PLACE, ONE_TARGET = "all", "events"
_NAMES = {
    "date": ("date", "target_end_date", "reference_date"),
    "value": ("value", "observation"),
    "location": ("location", "location_name"),
    "target": ("target",),
    "population": ("population",),
    "report_date": ("report_date",),
    "as_of": ("as_of",),
}
_TARGETS = (*_NAMES, *dating.DATE_TARGETS[1:], "year")
_OWN = {"value", "location", "target"}


@dataclass(frozen=True, eq=False)
class HubTable:
    name: str
    panel: Panel
    notes: tuple[str, ...]
    caveats: tuple[str, ...]
    files: tuple[Path, ...]
    options: Mapping[str, Any]


def read_hub_table(data: Origin | Sequence[Origin], reading: Reading) -> HubTable | None:
    """None if the data are of another kind, which `read_data` may know."""
    named = {str(target).lower() for target in reading.get("columns") or {}}
    insisted = bool(named & _OWN)
    if not insisted and not named <= set(_TARGETS):
        return None
    request, start, end = checked_request(data, reading, _TARGETS)
    frames, notes = list[pd.DataFrame](), list[str]()
    for origin in request.origins:
        if not isinstance(origin, pd.DataFrame) and Path(origin).is_dir():
            return None
        if (rows := _rows(origin, request, insisted or bool(frames), notes)) is None:
            return None
        frames.append(rows)
    rows = _within(pd.concat(frames, ignore_index=True), start, end)
    keys = ["location", "target", "date", "report_date"]
    if rows["as_of"].notna().any():
        rows = rows[
            rows["as_of"].isna() | (rows["as_of"] == rows.groupby(keys, dropna=False)["as_of"].transform("max"))
        ]
        notes.append("Where a figure was published more than once, the latest by as_of is used.")
    rows = rows.drop_duplicates([*keys, "value", "others"])
    if (again := rows.duplicated(keys, keep=False)).any():
        # One place's rows by age or sex are for `read_data`, which knows a total from a part.
        if not insisted and len(frames) == 1 and len(rows.drop_duplicates(keys[:2])) == 1 and rows["others"].any():
            return None
        first = rows[again].iloc[0]
        raise InputError(
            f"{first['target']} in {first['location']} has more than one row for {first['date']:%Y-%m-%d}. Keep one "
            "row for each date, place and target: choose with --where COLUMN=VALUE, or name the column that tells "
            "them apart with --column location=NAME or --column target=NAME."
        )
    files = tuple(Path(origin) for origin in request.origins if not isinstance(origin, pd.DataFrame))
    options = {name: str(x) if isinstance(x, datetime.date) else x for name, x in reading.items() if x is not None}
    panel, caveats = _panel(rows, request.population)
    return HubTable(files[0].name.split(".")[0] if files else "data", panel, tuple(notes), caveats, files, options)


def _rows(origin: Origin, request: Request, insisted: bool, notes: list[str]) -> pd.DataFrame | None:
    mapped = {target: normalise(heading) for target, heading in request.columns.items()}
    expected = {*layouts.HEADINGS, *mapped.values(), *map(normalise, request.where)}.union(*_NAMES.values())
    table = read_table(origin, expected)
    free = [name for name in table.columns if name not in mapped.values()]
    columns = {x: own[0] for x, names in _NAMES.items() if (own := [name for name in names if name in free])} | mapped
    if not insisted and "value" not in columns:
        return None
    for heading in (*request.where, *request.columns.values()):
        if not table.has(heading):
            raise InputError(f"{table.name} has no column '{heading}'. {suggest(heading, table.columns)}")
    dated = next((mapped[x] for x in dating.DATE_TARGETS if x in mapped), None) or columns.get("date")
    columns["date"] = dated or dating.find_date_column(table, request) or "date"
    table.require(columns["date"], columns.get("value", "value"))
    table, footer = dating.without_footer(table, columns["date"])
    table = _of_place(rows_where(table, request), columns.get("location"), request)
    calendar = dating.read_calendar(table, columns, request)
    notes += [*footer, *calendar.notes]
    values = table.numbers(columns["value"], whole=True)
    table.refuse(np.abs(values) > MAX_POPULATION, columns["value"], "is above any population. Correct it.")
    rows = pd.DataFrame({"date": calendar.dates.astype("datetime64[s]"), "value": values, "population": np.nan})
    counted = ONE_TARGET if means.PLAIN_COUNT(mapped.get("value", "value")) else mapped["value"]
    for name, default in (("location", ONE_PLACE), ("target", counted)):
        rows[name] = table.text(columns[name]) if name in columns else default
        table.refuse((rows[name] == "").to_numpy(), columns.get(name, ""), "is empty. Fill it in on every row.")
    for name in ("report_date", "as_of"):
        days = table.dates(columns[name], request.order) if name in columns else np.full(len(table), "NaT")
        rows[name] = days.astype("datetime64[s]")
    if "population" in columns:
        rows["population"] = sizes = table.numbers(columns["population"], whole=True)
        table.refuse((sizes < 1) | (sizes > MAX_POPULATION), columns["population"], f"is not {POPULATION_RULE}.")
    others = [table.codes(name) for name in table.columns if name not in columns.values()]
    return rows.assign(others=pd.MultiIndex.from_arrays(others).factorize()[0] if others else 0)


def _of_place(table: Table, column: str | None, request: Request) -> Table:
    if not request.place or not column:
        return table
    kept = np.zeros(len(table), np.bool_)
    for name in {column, *(x for x in _NAMES["location"] if table.has(x))}:
        codes, names = table.labels(name)
        kept |= np.array([request.place in (place_of("", x), place_of(x)) for x in names])[codes]
    if not kept.any():
        raise InputError(
            f"{table.name} has nothing for {request.place.name}. It has: {listed(table.labels(column)[1])}."
        )
    return table.take(kept)


def _within(rows: pd.DataFrame, start: datetime.date | None, end: datetime.date | None) -> pd.DataFrame:
    """The rows from `start` that were known at `end`."""
    kept = rows[rows["date"] >= pd.Timestamp(start)] if start else rows
    kept = kept[~(kept[["date", "report_date", "as_of"]] > pd.Timestamp(end)).any(axis=1)] if end else kept
    if not kept["value"].count():
        raise InputError(
            f"The table runs from {rows['date'].min():%Y-%m-%d} to {rows['date'].max():%Y-%m-%d}, and has no value "
            f"{'in the days asked for. Check --start and --end' if start or end else 'at all. Fill in its counts'}."
        )
    return kept


def _panel(rows: pd.DataFrame, population: int | None) -> tuple[Panel, tuple[str, ...]]:
    groups = rows.groupby(["target", "location"])
    if groups.ngroups > MAX_SERIES:
        raise InputError(
            f"The table has {groups.ngroups:,} pairs of a place and a target, over the limit of {MAX_SERIES:,}. "
            "Choose some with --where."
        )
    if population and rows["location"].nunique() > 1:
        raise InputError("--population is one number, and there are several places. Give them a column 'population'.")
    dates = pd.date_range(rows["date"].min() - pd.Timedelta(days=WEEK - 1), rows["date"].max(), unit="s")
    lead = max((rows["report_date"].max() - dates[-1]).days, 0) if rows["report_date"].count() else 0
    sizes, found, caveats = rows.sort_values("date").groupby("location")["population"].last(), [], []
    for (target, location), own in groups:
        name, size = f"{target} in {location}", population or sizes[str(location)]
        if not own["value"].count():
            caveats.append(f"There is no value for {name}, so it has no forecast.")
            continue
        last, lengths, values = _periods(own, dates[0], name, late=bool(own["report_date"].count()))
        caveats += _check_counts(name, values, size)
        known, arrivals = own.dropna(subset=["value", "report_date"]), None
        if len(known):
            day, came = ((known[x] - dates[0]).dt.days.to_numpy() for x in ("date", "report_date"))
            arrivals = Arrivals(day, came, known["value"].to_numpy(), lead)
        counts = spread(last, lengths, values, len(dates))
        found.append(Series(str(location), str(target), *counts, None if np.isnan(size) else float(size), arrivals))
    return Panel(dates, tuple(found)), tuple(caveats)


def _periods(rows: pd.DataFrame, first: pd.Timestamp, name: str, late: bool) -> tuple[Ints, Ints, Floats]:
    """The last day, the length and the value of each count that is known."""
    counts = rows.groupby("date")["value"].sum(min_count=1)
    gaps = np.diff(counts.index.to_numpy().astype("datetime64[D]")).astype(np.int64)
    weekly = len(gaps) > 0 and not (gaps % WEEK).any()
    filled, certain = cadence.with_empty_days(counts, weekly, complete=late)
    if len(gaps) > 1 and not weekly and not certain and gaps.min() > 1 and np.median(gaps) != WEEK:
        raise InputError(f"The counts of {name} are {np.median(gaps):.0f} days apart. Give one for each day or week.")
    if certain:
        counts = filled
    elif not weekly and len(counts) >= 2 * WEEK and np.median(gaps) == 1:
        # What happens on a weekday that never has a row is in the next day's count.
        every = pd.date_range(counts.index[0], counts.index[-1], unit="s")
        closed = ~every.day_of_week.isin(pd.DatetimeIndex(counts.index).day_of_week)
        counts = counts.reindex(every[closed | every.isin(counts.index)], fill_value=0)
    last = np.asarray((pd.DatetimeIndex(counts.index) - first).days)
    apart = np.diff(last, prepend=last[0] - WEEK * weekly) == WEEK
    # Daily reports may turn weekly. One gap of a week among daily ones is just a gap.
    apart[0] = apart[1:3].all() and len(apart) > 2
    lengths = np.where(weekly | (apart & (np.append(apart[1:], False) | np.append(False, apart[:-1]))), WEEK, 1)
    known = counts.notna().to_numpy()
    return last[known], lengths[known], counts.to_numpy(np.float64)[known]


def _check_counts(name: str, values: Floats, population: float) -> list[str]:
    """Refuse what cannot be new events, and give doubts about the rest."""
    fractional, steps = (values % 1 != 0).mean() > 0.5, np.diff(values)
    if fractional and values.max() < 20:
        raise InputError(f"The values of {name} are small fractions, as of a rate or a percentage. Give counts.")
    if values.max() > population:
        raise InputError(f"A count of {name} is above its population of {population:,.0f}. Check both.")
    doubts = {
        f"The values of {name} are not whole. If they are rates or averages, the ranges are not right: "
        "give counts.": fractional,
        f"The values of {name} never fall. They are taken as new events; for running totals give --column "
        "total_cases=value.": (steps >= 0).all() and np.count_nonzero(steps) >= 2 * WEEK,
    }
    return [text for text, applies in doubts.items() if applies]
