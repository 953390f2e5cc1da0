"""Reported counts turned into S, I, R and the dead, under stated assumptions."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from epihelm.calibration.assumptions import Assumptions
from epihelm.core.arrays import Floats
from epihelm.core.compiled import kernel
from epihelm.core.errors import InputError
from epihelm.data.country import Country, require_population

MIN_DAYS = 28
FIRST_CASES = 10
USUAL_FATALITY = 0.005
"""Deaths per infection, where none are reported."""
LEAST_SUSCEPTIBLE = 0.1


@dataclass(frozen=True, eq=False)
class Reports:
    """A country's series from its tenth case to its last report of cases, with no gaps."""

    dates: pd.DatetimeIndex
    population: int
    cases: Floats
    vaccinated: Floats
    deaths: Floats | None
    active: Floats | None
    """Cases less recoveries and deaths, if recoveries can be trusted throughout."""
    stringency: Floats | None
    stringency_ends_early: bool

    def __len__(self) -> int:
        return len(self.dates)

    def infectious(self, gamma: float) -> Floats:
        """Reported people infectious: the active cases, or else new cases fading at the rate γ."""
        if self.active is not None:
            return self.active
        new = np.diff(self.cases)
        # What came before the first day is unknown, so the first week's pace is taken to have held.
        first = min(self.cases[0], max(new[:7].mean() / gamma, 1))
        return np.asarray(lfilter([1], [1, gamma - 1], np.concatenate([[first], new])))


def reports_of(country: Country, use_recoveries: bool | None = None) -> Reports:
    """The usable days. Recoveries are used if they last to the end and imply a believable length of illness."""
    table = country.table[country.table["total_cases"] >= FIRST_CASES]
    if len(table) < MIN_DAYS or table["total_cases"].nunique() < 3:
        raise InputError(
            f"{country.name}: a fit needs {MIN_DAYS} days of rising cases after the first {FIRST_CASES}, and there "
            f"are {len(table)} days with {table['total_cases'].nunique()} different totals. Choose a longer period."
        )

    def filled(name: str) -> Floats | None:
        values = table[name].ffill().bfill().to_numpy(np.float64)
        return None if np.isnan(values).all() else values

    cases, deaths, vaccinated = (
        table["total_cases"].to_numpy(np.float64),
        filled("total_deaths"),
        filled("people_fully_vaccinated"),
    )
    recovered = filled("total_recovered")
    active = None if recovered is None else np.maximum(cases - recovered - (0 if deaths is None else deaths), 0)
    if use_recoveries is None and active is not None:
        days_ill = active.sum() / (cases[-1] - cases[0])
        use_recoveries = table["total_recovered"].isna().sum() <= 3 and 4 <= days_ill <= 21
    return Reports(
        pd.DatetimeIndex(table["date"]),
        require_population(country),
        cases,
        # Small territories vaccinated more people than live there, and the visitors were never among the susceptible.
        np.zeros(len(cases)) if vaccinated is None else np.minimum(vaccinated, require_population(country)),
        deaths,
        active if use_recoveries else None,
        filled("stringency_index"),
        bool(table["stringency_index"].notna().any() and table["stringency_index"].iloc[-7:].isna().all()),
    )


@dataclass(frozen=True, eq=False)
class Compartments:
    """What the reports imply for the whole population, reported or not."""

    people: Floats
    """S, I and R in rows. The dead are the rest."""
    nu: Floats
    fatality: Floats
    """Deaths per removal, by day."""
    stringency: Floats
    population: int
    assumptions: Assumptions

    def last(self, days: int) -> "Compartments":
        """The most recent days alone."""
        series = {name: getattr(self, name)[..., -days:] for name in ("people", "nu", "fatality", "stringency")}
        return replace(self, **series)


def compartments_of(reports: Reports, assumptions: Assumptions, raise_share: bool) -> Compartments:
    """The compartments. With `raise_share`, the share reported goes up until enough people stay susceptible."""
    size, share = reports.population, assumptions.reported_share
    # Those vaccinated on a day are picked from the unvaccinated, susceptible or not.
    unvaccinated = np.maximum(size - reports.vaccinated, 0.02 * size)
    nu = np.minimum(
        assumptions.vaccine_effect * np.diff(reports.vaccinated, append=reports.vaccinated[-1]) / unvaccinated, 0.2
    )
    reported = reports.infectious(assumptions.gamma)
    while True:
        infectious, infections = reported / share, reports.cases / share
        deaths = USUAL_FATALITY * (infections - infectious) if reports.deaths is None else reports.deaths
        susceptible = _susceptible(
            size,
            infections,
            infectious,
            deaths,
            nu,
            reports.vaccinated[0] * assumptions.vaccine_effect,
            assumptions.waning,
        )
        if susceptible.min() >= LEAST_SUSCEPTIBLE * size or share == 1 or not raise_share:
            break
        share = min(share * 1.1, 1)
    if susceptible.min() < 0.01 * size:
        raise InputError(
            f"With {share:.0%} of infections reported, these cases would use up the population of {size:,}. "
            "Check the population, raise fit.reported_share, or shorten fit.immune_period."
        )
    people = np.array([susceptible, infectious, np.maximum(size - susceptible - infectious - deaths, 0)])
    stringency = np.zeros(len(reports)) if reports.stringency is None else reports.stringency
    fatality = _fatality(np.diff(deaths), assumptions.gamma * infectious[:-1])
    return Compartments(people, nu, fatality, stringency, size, replace(assumptions, reported_share=share))


@kernel
def _susceptible(
    size: int, infections: Floats, infectious: Floats, dead: Floats, nu: Floats, immunised: float, waning: float
) -> Floats:
    s = np.empty(len(infections))
    s[0] = (size - infections[0]) * max(1 - immunised / size, 0.0)
    for day in range(len(s) - 1):
        left = s[day] - (infections[day + 1] - infections[day])
        s[day + 1] = left * (1 - nu[day]) + waning * max(size - s[day] - infectious[day] - dead[day], 0.0)
    return s


def _fatality(deaths: Floats, removals: Floats) -> Floats:
    """A ratio smoothed over about two months, and scaled to give the reported total."""
    ratio = gaussian_filter1d(np.maximum(deaths, 0), 21) / np.maximum(gaussian_filter1d(removals, 21), 1e-9)
    ratio *= max(deaths.sum(), 0) / max(ratio @ removals, 1e-9)
    return np.asarray(np.minimum(np.append(ratio, ratio[-1]), 0.5))
