"""One country's daily figures in the tidy layout: read, checked and repaired."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from epihelm.core.errors import InputError
from epihelm.data import limits
from epihelm.data.repair import CUMULATIVE, Repair, Series, repair, reported_days
from epihelm.data.table import Table, read_table

SERIES = (*CUMULATIVE, "stringency_index", "gdp_normalized")
COLUMNS = ("date", "population", *SERIES)
MAX_POPULATION = 100_000_000_000  # ten times the world's
_FEW = 10  # up to this many faults say nothing about what a column holds

_SUBJECTS = {
    "total_cases": "Cases are",
    "total_deaths": "Deaths are",
    "total_recovered": "Recoveries are",
    "people_fully_vaccinated": "Vaccinations are",
    "stringency_index": "Stringency is",
    "gdp_normalized": "GDP is",
}


@dataclass(frozen=True, eq=False)
class Country:
    """A repaired table with `COLUMNS` and one row per calendar day, and what was done to get it."""

    name: str
    population: int
    table: pd.DataFrame
    repairs: tuple[Repair, ...]
    notes: tuple[str, ...]

    def to_csv(self) -> str:
        """The table in the tidy layout. Reading it back gives the same table and no repairs."""
        whole = self.table.astype(dict.fromkeys(CUMULATIVE, "Int64"))
        return whole.to_csv(index=False, date_format="%Y-%m-%d", lineterminator="\n")


def read_country(
    source: Path | str | pd.DataFrame,
    *,
    population: int | None = None,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
) -> Country:
    """Read the tidy layout, repair it, then keep the days from `start` to `end` inclusive.

    `population` takes the place of the file's own.
    """
    if start and end and start > end:
        raise InputError(f"The start, {start}, is after the end, {end}. Swap them.")
    table = read_table(source, COLUMNS)
    table.require("date", "total_cases")
    dates = _dates(table)
    population = _population(table, population)
    daily = _daily(table, dates, population)
    repaired, repairs = repair(daily)

    cut = repaired.set_index("date").loc[_moment(start) : _moment(end)].reset_index()
    if cut["total_cases"].isna().all():
        covered = repaired["date"][repaired["total_cases"].notna()].dt.date
        raise InputError(
            f"{table.name} has cases from {covered.iloc[0]} to {covered.iloc[-1]} only. "
            "Choose a start and an end that include some of those days."
        )
    first, last = cut["date"].iloc[0].date(), cut["date"].iloc[-1].date()
    return Country(
        name="data" if isinstance(source, pd.DataFrame) else Path(source).stem,
        population=population,
        table=cut,
        repairs=tuple(item for item in repairs if first <= item.date <= last),
        notes=tuple(_notes(table, daily, first, last)),
    )


def _moment(day: datetime.date | None) -> pd.Timestamp | None:
    return pd.Timestamp(day) if day else None


def _dates(table: Table) -> NDArray[np.datetime64]:
    dates = table.dates("date")
    table.refuse(np.isnat(dates), "date", "is empty. Give the row a date or remove it.")
    days = dates.astype(np.int64)
    if np.ptp(days) > limits.MAX_DAYS:
        stray = int(np.abs(days - np.median(days)).argmax())
        raise table.error(stray, "date", "makes the table span over a century. Check the year.")
    return dates


def _population(table: Table, given: int | None) -> int:
    rule = f"a whole number from 1 to {MAX_POPULATION:,}"
    if given is not None:
        if not 1 <= given <= MAX_POPULATION or given % 1:
            raise InputError(f"The population must be {rule}, not {given}.")
        return int(given)
    try:
        table.require("population")
    except InputError as error:
        raise InputError(f"{error} The population can also be given with --population.") from None
    values = table.numbers("population")
    stated = ~np.isnan(values)
    if not stated.any():
        raise InputError(f"{table.name}: population is empty. Fill it in or give --population.")
    table.refuse((values < 1) | (values > MAX_POPULATION) | (values % 1 > 0), "population", f"is not {rule}.")
    population = int(values[stated][0])
    table.refuse(
        stated & (values != population),
        "population",
        f"differs from {population:,} above it. Keep one country in the file, or give --population.",
    )
    return population


def _daily(table: Table, dates: NDArray[np.datetime64], population: int) -> pd.DataFrame:
    """The figures as reported, on a full calendar."""
    calendar = np.arange(dates.min(), dates.max() + 1)
    days = (dates - dates.min()).astype(np.intp)
    daily = pd.DataFrame({"date": calendar.astype("datetime64[s]"), "population": population})
    for column in SERIES:
        present = column in table.columns
        daily[column] = _by_day(table, column, _checked(table, column, population), days) if present else np.nan
    if daily["total_cases"].isna().all():
        raise InputError(f"{table.name}: total_cases is empty. Fill in the running total of cases.")
    _check_meaning(table.name, daily)
    return daily


def _checked(table: Table, column: str, population: int) -> Series:
    values = table.numbers(column)
    if column == "stringency_index":
        table.refuse((values < 0) | (values > 100), column, "is outside 0 to 100. Correct it.")
    if column in CUMULATIVE:
        table.refuse(values < 0, column, "is negative. Correct it or leave the cell empty.")
        table.refuse(values % 1 > 0, column, "is not a whole number. Round it, or remove its thousands mark.")
        # Small territories vaccinated more people than live there.
        most = 2 * population if column == "people_fully_vaccinated" else population
        table.refuse(values > most, column, f"is above the population of {population:,}. Check both.")
    return values


def _by_day(table: Table, column: str, values: Series, days: NDArray[np.intp]) -> Series:
    """One value for each day. Rows may share a date if they do not disagree."""
    rows = np.flatnonzero(~np.isnan(values))
    filled, first = np.unique(days[rows], return_index=True)
    result = np.full(days.max() + 1, np.nan)
    result[filled] = values[rows[first]]
    conflicts = rows[values[rows] != result[days[rows]]]
    if len(conflicts):
        row = int(conflicts[0])
        earlier = int(rows[days[rows] == days[row]][0])
        raise table.error(
            row, column, f"conflicts with {table.where(earlier)}, which has the same date. Keep one of them."
        )
    return result


def _check_meaning(name: str, daily: pd.DataFrame) -> None:
    """Refuse columns that hold something else, which repairs would turn into plausible nonsense."""
    for column in CUMULATIVE:
        values = daily[column].to_numpy()
        steps = np.diff(values[reported_days(values)])
        falls = np.count_nonzero(steps < 0)
        if falls > max(_FEW, np.count_nonzero(steps) / 4):
            raise InputError(
                f"{name}: {column} falls on {falls} days, so it is not a running total. "
                "If it holds daily counts, add them up."
            )
    above = (daily["total_recovered"] > daily["total_cases"]).sum()
    if above > max(_FEW, daily["total_recovered"].count() / 2):
        raise InputError(
            f"{name}: total_recovered is above total_cases on {above} days. Check that they are not swapped."
        )


def _notes(table: Table, daily: pd.DataFrame, first: datetime.date, last: datetime.date) -> Iterator[str]:
    for column, subject in _SUBJECTS.items():
        values = daily[column].to_numpy()
        days = reported_days(values) if column in CUMULATIVE else np.flatnonzero(~np.isnan(values))
        if not len(days):
            near = None if column in table.columns else table.lookalike(column)
            yield f"{subject} not reported." + (f" If '{near}' is meant, rename it {column}." if near else "")
            continue
        begins, ends = (daily["date"].iloc[day].date() for day in (days[0], days[-1]))
        # One GDP figure stands for its whole month.
        slack = datetime.timedelta(30 if column == "gdp_normalized" else 0)
        if begins - first > slack:
            assumed = " and are taken as 0" if column == "people_fully_vaccinated" else ""
            yield f"{subject} not reported before {begins}{assumed}."
        if last - ends > slack:
            assumed = " and is taken as unchanged" if column == "stringency_index" else ""
            yield f"{subject} not reported after {ends}{assumed}."
