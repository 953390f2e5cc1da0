"""Commands that take a country's data."""

import sys
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from epihelm.cli import options
from epihelm.cli.working import Work

if TYPE_CHECKING:
    from epihelm.core.executor import Executor
    from epihelm.core.result import Result
    from epihelm.data.country import Country
    from epihelm.study.claim import Claim

Method = Annotated[str, Option(help="default, or paper for the method of Jain and Uddin's SIR-RL.")]
Horizon = Annotated[
    int | None,
    Option(metavar="DAYS", min=1, help="Advise on this many days after the data, instead of looking back."),
]


@dataclass(frozen=True)
class _Reading:
    """The options that say what to read."""

    data: list[Path]
    country: str | None
    population: int | None
    start: datetime | None
    end: datetime | None
    columns: list[str] | None
    date_order: str | None

    def read(self) -> "Country":
        """Read the data, and say what was repaired."""
        from epihelm.data.country import column_names, read_country
        from epihelm.data.repair import describe

        country = read_country(
            self.data,
            country=self.country,
            population=self.population,
            start=self.start and self.start.date(),
            end=self.end and self.end.date(),
            columns=column_names(self.columns or ()),
            date_order=self.date_order,
        )
        for line in (*describe(country.repairs), *country.notes):
            print(line, file=sys.stderr)
        return country

    def request(self, country: "Country", method: str, settings: list[str] | None) -> dict[str, object]:
        """What was asked for, as the manifest keeps it."""
        from epihelm.data.country import column_names

        first, last = (str(day.date()) for day in country.table["date"].iloc[[0, -1]])
        return {
            "method": method,
            "country": self.country,
            "population": country.population,
            "start": first,
            "end": last,
            "columns": column_names(self.columns or ()),
            "date_order": self.date_order,
            "set": settings or [],
        }


def show(
    data: options.Data,
    country: options.Country = None,
    population: options.Population = None,
    start: options.Start = None,
    end: options.End = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
) -> None:
    """Print the tidy table as understood, as CSV. Repairs are listed on stderr."""
    print(_Reading(data, country, population, start, end, columns, date_order).read().to_csv(), end="")


def fit(
    data: options.Data,
    method: Method = "default",
    country: options.Country = None,
    population: options.Population = None,
    start: options.Start = None,
    end: options.End = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    settings: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit the national model and the GDP curve to a country's data."""
    from epihelm.cli.output import on_stderr
    from epihelm.study.advice import fit_country
    from epihelm.study.request import make_request

    reading = _Reading(data, country, population, start, end, columns, date_order)
    found = reading.read()

    def job(executor: "Executor", held: "Claim") -> "Result":
        result = fit_country(found, method, settings or ())
        result.summary.update(title=f"{found.name}: the fit", request=reading.request(found, method, settings))
        return result

    with on_stderr():
        Work(out, overwrite, as_json).do(f"{found.name}-fit", make_request("fit", {}, found.files), job)


def advise(
    data: options.Data,
    method: Method = "default",
    horizon: Horizon = None,
    country: options.Country = None,
    population: options.Population = None,
    start: options.Start = None,
    end: options.End = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    settings: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """From a country's data to its best policy, beside the real one."""
    from epihelm.cli.output import on_stderr
    from epihelm.study.advice import advise_country
    from epihelm.study.request import make_request

    reading = _Reading(data, country, population, start, end, columns, date_order)
    found = reading.read()

    def job(executor: "Executor", held: "Claim") -> "Result":
        study, result = advise_country(found, method, settings or (), horizon, executor)
        subject = f"the next {horizon} days" if horizon else "the real policy and the best plan"
        result.summary["title"] = f"{found.name}: {subject}"
        result.summary["request"] = reading.request(found, method, settings) | {"horizon": horizon}
        held.request = {**held.request, "study": study}
        return result

    with on_stderr():
        Work(out, overwrite, as_json, workers, scheduler).do(found.name, make_request("advise", {}, found.files), job)
