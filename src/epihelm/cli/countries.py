"""Commands that take a country's data."""

import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from epihelm.cli import options
from epihelm.core.errors import InputError

if TYPE_CHECKING:
    from epihelm.data.country import Country

Method = Annotated[str, Option(help="paper: the method of Jain and Uddin's SIR-RL.")]


def _read(data: list[Path], population: int | None, start: datetime | None, end: datetime | None) -> "Country":
    """Read the data, and say what was repaired."""
    from epihelm.data.country import read_country
    from epihelm.data.repair import describe

    if len(data) > 1:
        raise InputError(f"Give one file with all of the country's columns, not {len(data)}.")
    country = read_country(data[0], population=population, start=start and start.date(), end=end and end.date())
    for line in (*describe(country.repairs), *country.notes):
        print(line, file=sys.stderr)
    return country


def _request(country: "Country", method: str, settings: list[str] | None) -> dict[str, object]:
    """What was asked for, as the manifest keeps it."""
    first, last = (str(day.date()) for day in country.table["date"].iloc[[0, -1]])
    return {
        "method": method,
        "population": country.population,
        "start": first,
        "end": last,
        "set": settings or [],
    }


def show(
    data: options.Data,
    population: options.Population = None,
    start: options.Start = None,
    end: options.End = None,
) -> None:
    """Print the tidy table as understood, as CSV. Repairs are listed on stderr."""
    print(_read(data, population, start, end).to_csv(), end="")


def fit(
    data: options.Data,
    method: Method = "paper",
    population: options.Population = None,
    start: options.Start = None,
    end: options.End = None,
    settings: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit the national model and the GDP curve to a country's data."""
    from epihelm.cli.output import Destination, progress_bar
    from epihelm.core.progress import showing
    from epihelm.study.advice import fit_country

    country = _read(data, population, start, end)
    destination = Destination(f"{country.name}-fit", out, overwrite, as_json)
    with showing(progress_bar):
        result = fit_country(country, method, settings or ())
    result.summary["request"] = _request(country, method, settings)
    destination.deliver(result, f"{country.name}: the fit", {}, data)


def advise(
    data: options.Data,
    method: Method = "paper",
    population: options.Population = None,
    start: options.Start = None,
    end: options.End = None,
    settings: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """From a country's data to its best policy, beside the real one."""
    from epihelm.cli.output import Destination, progress_bar
    from epihelm.core.progress import showing
    from epihelm.study.advice import advise_country

    country = _read(data, population, start, end)
    destination = Destination(country.name, out, overwrite, as_json)
    with showing(progress_bar):
        study, result = advise_country(country, method, settings or ())
    result.summary["request"] = _request(country, method, settings)
    destination.deliver(result, f"{country.name}: the real policy and the best plan", study.to_dict(), data)
