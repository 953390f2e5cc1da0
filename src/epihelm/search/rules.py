"""Search over readable rules, by SciPy's differential evolution on common random numbers.

A candidate is a point in the unit cube. Each lever has a standing rule, which goes by the calendar,
and one or two that a signal triggers. The winner is then stripped of whatever does not earn its place.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from epihelm.core.arrays import Floats, Ints
from epihelm.core.errors import InputError, inside
from epihelm.core.model import Lever, Model
from epihelm.core.parameters import Parameters, parameter
from epihelm.core.policies import Controller
from epihelm.core.progress import track
from epihelm.core.rules import Rule, RuleArrays, Rules, follow
from epihelm.core.simulation import Simulation
from epihelm.search.problem import Deadline, Found, Problem

# The coordinates of one rule. The outer parts of a coordinate's range leave its condition out.
_VALUE, _START, _END, _RECOVERED, _ON, _OFF = range(6)
_LEFT_OUT = 0.2
_WORTH_KEEPING = 0.002
"""A condition or a rule stays only if it saves this share of the cost."""


class RulesSettings(Parameters):
    """The `[optimize.rules]` table."""

    signal: str = parameter("infectious", "The count of people that triggers rules.")
    calendar: bool = parameter(True, "Whether rules may have start and end dates.")
    generations: int = parameter(50, "Rounds of the search, at most.", ge=1, le=100_000)
    candidates: int = parameter(40, "Policies tried in each round.", ge=8, le=10_000)


class _Family:
    """The rules that a point stands for."""

    def __init__(self, model: Model, signal: str, calendar: bool) -> None:
        with inside("optimize.rules"):
            if model.signal(signal).unit != "people" or not model.signal(signal).observable:
                raise InputError.in_fields({"signal": "must be a count of people that a decision maker could know."})
        self.model, self.signal, self.calendar = model, signal, calendar
        self.sees_recovered = any(x.name == "recovered" and x.observable for x in model.signals)
        levers = [lever for lever in model.levers if set(lever.levels) != {lever.default}]
        tiers = 2 if len(levers) == 1 and len(levers[0].levels) > 2 else 1
        self.slots = [(lever, tier > 0) for lever in levers for tier in range(1 + tiers)]

    def rules(self, point: Floats) -> list[Rule]:
        rows = point.reshape(-1, 6).tolist()
        return [self._rule(lever, triggered, x) for (lever, triggered), x in zip(self.slots, rows, strict=True)]

    def _rule(self, lever: Lever, triggered: bool, x: list[float]) -> Rule:
        steps, size = self.model.steps, self.model.population
        start, end, recovered, off = ((x[k] - _LEFT_OUT) / (1 - _LEFT_OUT) for k in (_START, _END, _RECOVERED, _OFF))
        fields: dict[str, Any] = {"start": round(steps * max(start, 0) ** 3) * self.calendar}
        if end > 0 and self.calendar and not lever.once:
            fields["end"] = round(steps * (1 - end))
        if recovered > 0 and triggered and self.sees_recovered:
            fields["recovered_below"] = _rounded(size * (1 - recovered))
        if triggered:
            fields["on_above"] = _rounded((size + 1) ** x[_ON] - 1)
            if off > 0 and not lever.once and (level := _rounded(fields["on_above"] * (1 - off) ** 2)) > 0:
                fields["off_below"] = level
        value = lever.levels[min(int(x[_VALUE] * len(lever.levels)), len(lever.levels) - 1)]
        return Rule(lever=lever.name, value=value, signal=self.signal, **fields)

    def first_points(self, constant: dict[str, float], count: int, rng: np.random.Generator) -> Floats:
        """The best constant policy, then ever wider changes to it."""
        base = np.zeros((len(self.slots), 6))
        for row, (lever, triggered) in zip(base, self.slots, strict=True):
            level = np.abs(np.subtract(lever.levels, constant.get(lever.name, lever.default))).argmin()
            row[_VALUE], row[_ON] = (level + 0.5) / len(lever.levels), triggered
        changed = rng.random((count, base.size)) < np.linspace(0, 0.8, count)[:, None]
        return np.where(changed, rng.random(changed.shape), base.ravel())


def _rounded(count: float) -> float:
    """Two significant digits, as an announcement would have it."""
    return float(math.floor(count) if count < 100 else float(f"{count:.2g}"))


def _side_by_side(candidates: Sequence[Sequence[Rule]], simulation: Simulation, which: Ints) -> Controller:
    """Candidates whose k-th rules all set the same lever, as one controller."""
    numbers = np.array([[rule.numbers() for rule in rules] for rules in candidates])[which]
    first = candidates[0]
    return follow([RuleArrays(x.lever, x.signal, *numbers[:, k].T.copy()) for k, x in enumerate(first)], simulation)


def _mean_costs(problem: Problem, candidates: Sequence[Sequence[Rule]], use: Any) -> Floats:
    means: Floats = problem.try_many(partial(_side_by_side, candidates), len(candidates), use).mean(axis=1)
    return means


def search_rules(problem: Problem, settings: RulesSettings, deadline: Deadline) -> Found:
    """Evolve on training seeds, pick on validation seeds, then simplify."""
    from scipy.optimize import Bounds, differential_evolution

    family = _Family(problem.model, settings.signal, settings.calendar)
    if not family.slots:
        raise InputError("The model has no lever with a level to choose.")
    rng = np.random.default_rng(problem.seed_for("rules"))
    start = family.first_points(problem.best_constant.levers, settings.candidates, rng)
    evolving = deadline.share(0.75)
    tried: list[float] = []
    with track("Searching rules", settings.generations + 1) as advance:

        def costs(points: Any) -> Any:
            means = _mean_costs(problem, [family.rules(point) for point in points.T], "training")
            tried.extend(means)
            problem.record("rules", len(tried) * problem.replicates("training"), min(tried))
            advance(1)
            return means

        options: dict[str, Any] = {
            "vectorized": True,
            "updating": "deferred",
            "polish": False,
            "tol": 2e-4,
            "seed": rng,
        }
        options |= {"strategy": "currenttobest1bin", "recombination": 0.6, "mutation": (0.4, 0.9), "init": start}
        options |= {"maxiter": settings.generations, "callback": lambda intermediate_result: evolving.passed()}
        evolved: Any = differential_evolution(
            costs, Bounds(np.zeros(start.shape[1]), np.ones(start.shape[1])), **options
        )
        finalists = [family.rules(point) for point in evolved.population[np.argsort(evolved.population_energies)[:5]]]
        best = finalists[int(_mean_costs(problem, finalists, "validation").argmin())]
        rules = _simplify(problem, best)
    text = (
        f"Differential evolution over {len(tried):,} sets of rules, each run {problem.replicates('training'):,} times."
    )
    return Found("rules", problem.deploy(Rules(rules=tuple(rules))), text + evolving.remark())


def _simpler(rules: list[Rule]) -> Iterator[list[Rule]]:
    """Each way to drop one rule or one condition, the larger cuts first. A dropped rule ends at step 0."""
    cuts: tuple[dict[str, Any], ...] = (
        {"end": 0},
        {"on_above": None, "off_below": None},
        {"recovered_below": None},
        {"off_below": None},
        {"start": 0},
        {"end": None},
    )
    for cut in cuts:
        for k, rule in enumerate(rules):
            if rule.end != 0 and any(getattr(rule, name) != value for name, value in cut.items()):
                yield [*rules[:k], rule.replace(**cut), *rules[k + 1 :]]


def _simplify(problem: Problem, rules: list[Rule]) -> list[Rule]:
    """Make cuts, one at a time, for as long as the cost stays within a hair of the best seen."""
    least = float(_mean_costs(problem, [rules], "training")[0])
    while options := list(_simpler(rules)):
        costs = _mean_costs(problem, options, "training")
        harmless = np.flatnonzero(costs <= least + _WORTH_KEEPING * abs(least))
        if not len(harmless):
            break
        rules, least = options[harmless[0]], min(least, costs[harmless[0]])
    return [rule for rule in rules if rule.end != 0]
