"""The counts that a calibration matches, and the measures in force, placed on the model's steps."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from epihelm.core.errors import InputError, inside, suggest
from epihelm.core.model import Model
from epihelm.data import counts, dating, layouts
from epihelm.data.cadence import WEEK
from epihelm.data.country import Country, Data, Reading, check_keywords, checked_request, country_from
from epihelm.data.reading.grid import normalise
from epihelm.data.reading.table import Table, read_table
from epihelm.data.request import Request
from epihelm.data.selecting import rows_where
from epihelm.forecasting.sources import country_source
from epihelm.kernels.arrays import Floats, Ints
from epihelm.models.uncertain.reporting import Report, steps_per_day
from epihelm.policies.basic import Constant, Schedule
from epihelm.policies.kinds import policy_from_table

MAX_DAYS = 3000
_OF_A_COUNTRY = {"cases": 0, "new_cases": 0, "deaths": 1, "new_deaths": 1}


class Counts(NamedTuple):
    """One column, by report."""

    last: Ints
    """The last day that it covers, counted from step 0."""
    days: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Observations:
    start: datetime.date
    """The date of step 0."""
    series: Mapping[str, Counts]
    levers: Mapping[str, Floats]
    """By step."""
    steps: int
    notes: tuple[str, ...]
    files: tuple[Path, ...]

    def __len__(self) -> int:
        return sum(len(each.values) for each in self.series.values())

    def dates(self, days: Ints) -> pd.DatetimeIndex:
        return pd.DatetimeIndex((np.datetime64(self.start) + days.astype("timedelta64[D]")).astype("datetime64[s]"))


def observations_of(
    data: Data, reading: Reading, model: Model, match: Mapping[str, Report], start: datetime.date | None, policy: object
) -> Observations:
    """A column is read as it stands. Where the files have none of that name, `read_data` may give cases or deaths."""
    check_keywords(reading)
    columns, notes, files = _columns(data, reading, match, [lever.name for lever in model.levers])
    periods = {}
    for name, report in match.items():
        table = columns[name][columns[name]["value"] >= 0]
        if dropped := (columns[name]["value"] < 0).sum():
            notes.append(f"{dropped:,} negative values of {name} are left out.")
        if not len(table):
            raise InputError(f"The column '{name}' has no count in the days asked for. Fill it in, or do not match it.")
        days = report.every or table["days"] if model.signal(report.signal).flow else 1
        periods[name] = table.assign(days=days)
    first = min((table.index - pd.to_timedelta(table["days"], "D")).min() for table in periods.values()).date()
    last = max(table.index[-1] for table in periods.values()).date()
    if start and start > first:
        raise InputError.in_fields(
            {"calibrate.start": f"must be no later than {first}. To leave out early rows, give --start."}
        )
    start = start or first
    if (length := (last - start).days) > MAX_DAYS:
        raise InputError(
            f"The data reach {length:,} days from step 0, over the limit of {MAX_DAYS:,}. Check the dates, or give "
            "--end."
        )
    series = {
        name: Counts(
            (pd.DatetimeIndex(x.index) - pd.Timestamp(start)).days.to_numpy(np.int64),
            x["days"].to_numpy(np.int64),
            x["value"].to_numpy(np.float64),
        )
        for name, x in periods.items()
    }
    levers = _in_force(model, policy, length * steps_per_day(model))
    for lever in (x for x in model.levers if x.name in columns):
        every = pd.date_range(min(pd.Timestamp(start), columns[lever.name].index.min()), last, unit="s")
        by_day = columns[lever.name]["value"].dropna().reindex(every).ffill().fillna(lever.default).to_numpy()[-length:]
        levers[lever.name] = lever.checked(np.repeat(by_day, steps_per_day(model)))
        notes.append(f"The column {lever.name} gives the measures that were in force.")
    return Observations(start, series, levers, length * steps_per_day(model), tuple(notes), files)


def _in_force(model: Model, given: object, steps: int) -> dict[str, Floats]:
    with inside("calibrate.policy"):
        policy = Constant() if given is None else policy_from_table(given)
        if not isinstance(policy, Constant | Schedule):
            raise InputError("must be a constant policy or a schedule, since what was done is known.")
        policy.check(model)
    settings = policy.start(model.replace(steps=steps).start(np.zeros(1, np.uint64)))({"step": np.arange(steps)})
    return {name: np.array(np.broadcast_to(values, steps), np.float64) for name, values in settings.items()}


def _columns(
    data: Data, reading: Reading, match: Collection[str], levers: Sequence[str]
) -> tuple[dict[str, pd.DataFrame], list[str], tuple[Path, ...]]:
    """For each name that the data have: its `value` and the `days` that it covers, by date."""
    named = {str(target).lower() for target in reading.get("columns") or {}}
    own = {"date", "year", *dating.DATE_TARGETS[1:], *map(str.lower, match), *levers}
    if isinstance(data, Country) or not named <= own or reading.get("country"):
        return _of_a_country(data, reading, match, [])
    request, start, end = checked_request(data, reading, tuple(own))
    found, notes, headings = dict[str, pd.DataFrame](), list[str](), list[str]()
    mapped = {target: normalise(heading) for target, heading in request.columns.items()}
    wanted = {name: mapped.get(name.lower(), normalise(name)) for name in (*match, *levers)}
    for origin in request.origins:
        table = read_table(
            origin, {*layouts.HEADINGS, *wanted.values(), *mapped.values(), *map(normalise, request.where)}
        )
        headings += table.columns
        if here := {name: x for name, x in wanted.items() if x in table.columns and name not in found}:
            found |= _read(table, here, mapped, request, levers, notes)
    for heading in (x for x in request.where if normalise(x) not in headings):
        raise InputError(f"--where {heading}: no file has that column. {suggest(heading, headings)}")
    if not found.keys() & set(match):
        return _of_a_country(data, reading, match, headings)
    for name in (x for x in match if x not in found):
        raise _no_column(name, headings)
    window = slice(start and pd.Timestamp(start), end and pd.Timestamp(end))
    found = {name: table if name in levers else table.loc[window] for name, table in found.items()}
    return found, notes, tuple(Path(x) for x in request.origins if not isinstance(x, pd.DataFrame))


def _read(
    table: Table,
    wanted: Mapping[str, str],
    mapped: Mapping[str, str],
    request: Request,
    levers: Collection[str],
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    stated = next((mapped[x] for x in ("date", *dating.DATE_TARGETS) if x in mapped), "date" * table.has("date"))
    column = stated or dating.find_date_column(table, request) or "date"
    table.require(column)
    table, footer = dating.without_footer(table, column)
    table = rows_where(table, request)
    calendar = dating.read_calendar(table, {**mapped, "date": column}, request)
    notes += [*footer, *calendar.notes]
    found = {}
    for name, heading in wanted.items():
        values = table.numbers(heading, whole=name not in levers)
        # Rows of one date may be strata, which are not added up here, or one row twice.
        again = pd.Series(calendar.dates).duplicated().to_numpy() & ~np.isnan(values) & ~_repeats(table)
        table.refuse(
            again & (name not in levers),
            column,
            "comes twice. Keep one row for each date, or choose rows with --where.",
        )
        table.refuse(
            (values % 1 > 0) & (name not in levers),
            heading,
            "is not a whole number. Give counts, not rates or averages.",
        )
        by_date = counts.by_date(table, heading, values, calendar.dates)
        found[name] = pd.DataFrame({"value": by_date, "days": WEEK if calendar.weekly else 1})
    return found


def _repeats(table: Table) -> "np.ndarray[tuple[int], np.dtype[np.bool_]]":
    return pd.DataFrame({name: table.codes(name) for name in table.columns}).duplicated().to_numpy()


def _of_a_country(
    data: Data, reading: Reading, match: Collection[str], headings: list[str]
) -> tuple[dict[str, pd.DataFrame], list[str], tuple[Path, ...]]:
    for name in (x for x in match if x not in _OF_A_COUNTRY):
        raise _no_column(name, headings or ["cases", "deaths"])
    source, found = country_source(country_from(data, reading)), {}
    for name in match:
        if _OF_A_COUNTRY[name] >= len(source.panel.series) or source.panel.series[0].target != "cases":
            raise _no_column(name, headings)
        first, last, values = source.panel.series[_OF_A_COUNTRY[name]].periods()
        found[name] = pd.DataFrame({"value": values.round(), "days": last - first + 1}, source.panel.dates[last])
    return found, list(source.notes), source.files


def _no_column(name: str, headings: Sequence[str]) -> InputError:
    text = f"the data have no such column. {suggest(name, headings)} Rename one, or give --column {name}=YOURS."
    return InputError.in_fields({f"calibrate.match.{name}": text})
