"""The national model's parameters, signals and cost."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from epihelm.core.arrays import Array, Floats, Keys, Objective, Signals
from epihelm.core.errors import InputError
from epihelm.core.model import MAX_STEPS, Lever, Model, Panel, Signal
from epihelm.core.parameters import parameter, weight
from epihelm.core.planning import Plan
from epihelm.core.simulation import Simulation
from epihelm.models.national.kernel import step_batch
from epihelm.models.national.planner import plan_stringency
from epihelm.models.national.traps import find_traps

MOVES = (-10.0, -5.0, -2.5, 0.0, 2.5, 5.0, 10.0)
MAX_RATE = 50.0


class National(Model):
    """A country under a stringency index, with vaccination and GDP, after Jain and Uddin's SIR-RL."""

    kind = "national"
    stochastic = False
    health_terms = ("spread", "capacity")
    headline = ("reward", "infections", "days_over_capacity", "mean_stringency")

    population: int = parameter(1_417_173_120, "Number of people.", unit="people", ge=1, le=10**11)
    steps: int = parameter(915, "Days to simulate.", unit="days", ge=1, le=MAX_STEPS)
    beta: float = parameter(0.463, "Transmission rate with no measures.", unit="per day", ge=0, le=MAX_RATE)
    gamma: float = parameter(0.114, "Recovery rate.", unit="per day", ge=1e-6, le=MAX_RATE)
    initial_infected: float = parameter(25_975, "People infectious on the first day.", unit="people", ge=0)
    initial_recovered: float = parameter(0, "People immune on the first day.", unit="people", ge=0)
    initial_stringency: float = parameter(96.3, "Stringency before the first day.", unit="index", ge=0, le=100)
    importation: float = parameter(0, "Infections from outside.", unit="people per day", ge=0, le=1e11)
    vaccination_rate: tuple[Annotated[float, Field(ge=0, le=1)], ...] = parameter(
        (0.0,),
        "Rate at which the susceptible are vaccinated: one number, or one per window, the last holding on.",
        unit="per day",
        min_length=1,
    )
    vaccination_window: int = parameter(
        15, "Length of each window of vaccination_rate.", unit="days", group="advanced", ge=1, le=MAX_STEPS
    )
    start_date: date | None = parameter(None, "The date of the first day, for charts.", group="advanced")
    gdp_coefficients: tuple[Annotated[float, Field(ge=-1e9, le=1e9)], ...] = parameter(
        (-5.96640236e-5, 6.65064332e-3, -2.23109924e-1, 101.357226),
        "Normalised GDP as a polynomial in stringency, highest power first.",
        group="advanced",
        min_length=1,
        max_length=6,
    )
    gdp_stringency_range: tuple[float, float] = parameter(
        (0.0, 100.0), "Least and greatest stringency in the data behind that polynomial.", group="advanced"
    )
    capacity_share: float = parameter(0.003, "Share of people who can be infectious at once.", ge=1e-12, le=1)

    spread_weight: float = weight(100, "Daily cost per unit of R_e squared.")
    spread_reward: float = weight(100, "Daily reward when R_e is 0.")
    gdp_weight: float = weight(300, "Daily reward per unit of scaled GDP raised to gdp_power.")
    gdp_power: float = weight(5, "Power to which scaled GDP is raised.", ge=0.01, le=100)
    gdp_penalty: float = weight(80, "Daily cost when scaled GDP is 0.")
    capacity_weight: float = weight(2000, "Cost of a day over capacity.")
    capacity_reward: float = weight(20, "Reward for a day within capacity.")
    change_weight: float = weight(20, "Cost per point of change in stringency.")

    @field_validator("vaccination_rate", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return (value,) if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.initial_infected + self.initial_recovered > self.population:
            text = f"together with initial_recovered, must not exceed the population ({self.population:,})."
            raise InputError.in_fields({"initial_infected": text})
        if not 0 <= self.gdp_stringency_range[0] <= self.gdp_stringency_range[1] <= 100:
            raise InputError.in_fields({"gdp_stringency_range": "must be [low, high] within 0 to 100."})
        if self.start_date and self.start_date > date.max - timedelta(self.steps):
            raise InputError.in_fields({"start_date": "is too late: the run would end after the year 9999."})
        return self

    @property
    def levers(self) -> tuple[Lever, ...]:
        levels = tuple(2.5 * k for k in range(41))
        description = "Oxford stringency index: 0 is no measures, 100 the strictest."
        return (Lever("stringency", description, 0, 100, levels, self.initial_stringency, MOVES),)

    @property
    def signals(self) -> tuple[Signal, ...]:
        gdp = np.polyval(self.gdp_coefficients, np.arange(101))
        return (
            Signal("susceptible", compartment=True),
            Signal("infectious", compartment=True),
            Signal("recovered", compartment=True),
            Signal("new_infections", flow=True, observable=False),
            Signal("r_effective", "infections per case", span=(0, self.beta / self.gamma)),
            Signal("gdp", "index", span=(gdp.min(), gdp.max())),
            Signal("stringency_change", "points", flow=True, observable=False),
        )

    @property
    def panels(self) -> tuple[Panel, ...]:
        capacity = ("capacity", self.capacity_share * self.population)
        states, infectious = ("susceptible", "infectious", "recovered"), ("infectious",)
        return (
            Panel("stringency", "Stringency", "index, 0 to 100", ("stringency",)),
            Panel("infectious", "Infectious people against capacity", "people", infectious, (capacity,)),
            Panel("infectious-log", "Infectious, log scale", "people", infectious, (capacity, ("one person", 1)), True),
            Panel("r-effective", "Effective reproduction number", "R_e", ("r_effective",), (("growth above 1", 1),)),
            Panel("gdp", "Normalised GDP", "index, trend = 100", ("gdp",), (("trend", 100),), from_zero=False),
            Panel("states", "Susceptible, infectious, and recovered or vaccinated", "people", states),
        )

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (
            f"The country is one well-mixed population. Transmission is β = {self.beta:.3g} a day times "
            f"(1 - stringency/100), so stringency 100 stops it wholly; recovery is γ = {self.gamma:.3g} a day.",
            "Immunity from infection or vaccination is complete and lasts. There are no variants, seasons or deaths.",
            f"{self.importation:g} infections a day come from outside.",
            "GDP follows that day's stringency alone, by a curve fitted to a correlation, which need not be a cause.",
            "The equations have no chance in them, so there are no intervals: the figures are exact for these "
            "parameters, and say nothing of how wrong the parameters may be.",
        )

    def start(self, keys: Keys) -> "NationalSimulation":
        return NationalSimulation(self, keys)

    def plan(self, objective: Objective, resolution: float = 1.0) -> Plan:
        return plan_stringency(self, objective, resolution)

    def cost(self, signals: Signals) -> Mapping[str, ArrayLike]:
        curve = np.polyval(self.gdp_coefficients, np.arange(0, 100, 0.5))
        span = np.ptp(curve)
        gdp = (signals["gdp"] - curve.min()) / span if span > 1e-9 else np.ones_like(signals["gdp"])
        over = signals["infectious"] > self.capacity_share * self.population
        return {
            "spread": self.spread_weight * signals["r_effective"] ** 2 - self.spread_reward,
            # The scale ends at stringency 99.5, so scaled GDP can be just below 0.
            "gdp": self.gdp_penalty - self.gdp_weight * np.sign(gdp) * np.abs(gdp) ** self.gdp_power,
            "capacity": np.where(over, self.capacity_weight, -self.capacity_reward),
            "change": self.change_weight * np.abs(signals["stringency_change"]),
        }

    def outcomes(self, series: Signals) -> Mapping[str, Array]:
        return {
            "reward": -series["cost"].sum(axis=1),
            "days_over_capacity": (series["infectious"][:, 1:] > self.capacity_share * self.population).sum(axis=1),
            "mean_stringency": series["stringency"][:, 1:].mean(axis=1),
            "mean_gdp": series["gdp"][:, 1:].mean(axis=1),
        }

    def caveats(self, series: Signals) -> Mapping[str, ArrayLike]:
        return dict.fromkeys(find_traps(self, {name: values[0] for name, values in series.items()}), True)

    @property
    def _initial_susceptible(self) -> float:
        return max(0.0, self.population - self.initial_infected - self.initial_recovered)

    def _force(self, stringency: Floats) -> Floats:
        """Infections per day, per susceptible and per infectious person."""
        return self.beta * (1 - stringency / 100) / self.population

    def _vaccination_on(self, days: Array) -> Floats:
        """ν on these days."""
        window = np.minimum(days // self.vaccination_window, len(self.vaccination_rate) - 1)
        rates: Floats = np.asarray(self.vaccination_rate)[window]
        return rates

    def _derived(self, susceptible: Floats, stringency: Floats) -> dict[str, Floats]:
        """The signals that follow from the state. The arguments may have any shapes that broadcast."""
        return {
            "r_effective": self._force(stringency) / self.gamma * susceptible,
            "gdp": np.polyval(self.gdp_coefficients, stringency),
        }


class NationalSimulation(Simulation):
    """A batch of countries."""

    model: National

    def __init__(self, model: National, keys: Keys) -> None:
        super().__init__(model, keys)
        start = (model._initial_susceptible, model.initial_infected, model.initial_recovered, 0.0)
        self.people = np.tile(np.array(start, np.float64), (len(keys), 1))
        self.stringency = np.full(len(keys), float(model.initial_stringency))
        self.change = np.zeros(len(keys))

    def advance(self, levers: Mapping[str, Floats]) -> None:
        model = self.model
        self.change = levers["stringency"] - self.stringency
        self.stringency = levers["stringency"].copy()
        force, nu = model._force(self.stringency), model._vaccination_on(self.clock)
        step_batch(self.people, self.running, force, model.gamma, nu, float(model.importation))

    def observe(self) -> Signals:
        names = ("susceptible", "infectious", "recovered", "new_infections")
        signals = dict(zip(names, self.people.T, strict=True))
        derived = self.model._derived(signals["susceptible"], self.stringency)
        return signals | derived | {"stringency_change": self.change}
