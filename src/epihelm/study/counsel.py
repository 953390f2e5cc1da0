"""The default advice: policies found on one ensemble of fits and scored on another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epihelm.analysis.comparison import Comparison, compare
from epihelm.analysis.runs import run_scenarios, series_in_parts
from epihelm.calibration.backtest import HORIZONS
from epihelm.calibration.default import DefaultFit
from epihelm.core.errors import InputError
from epihelm.core.executor import Executor, Threads
from epihelm.core.parameters import whole_number
from epihelm.core.policies import Constant, Policy, Schedule
from epihelm.core.progress import track
from epihelm.core.words import centre, span
from epihelm.models.fitted.hindsight import plan_schedule
from epihelm.models.fitted.model import WEEK, FittedCountry
from epihelm.report.result import Result, answering
from epihelm.search.frontier import frontier_result, frontier_table
from epihelm.search.optimize import FOUND
from epihelm.search.problem import Deadline, Problem
from epihelm.search.rules import RulesSettings, search_rules
from epihelm.study.files import build_study
from epihelm.study.overrides import Overrides
from epihelm.study.study import Study

MAX_HORIZON = 365
_REPLICATES = 400
_DEATH_FACTORS = (1 / 8, 1 / 2, 2, 8)
# A rule is chosen on days beyond the horizon too, or it would open up as the end came near.
_BEYOND = 56
_FAST_GROWTH = 1.2
_RULES = RulesSettings(signal="reported_infectious", calendar=False, generations=12, candidates=24)


@dataclass(frozen=True)
class _Question:
    """Looking back or looking ahead."""

    scoring: FittedCountry
    planning: FittedCountry
    reference: tuple[str, Policy]
    find: Callable[[FittedCountry, int], Policy]


def _feedback_rule(model: FittedCountry, seed: int) -> Policy:
    return search_rules(Problem(model, model.cost, seed, Threads(1), WEEK, runs=32), _RULES, Deadline(None)).policy


def _question(fit: DefaultFit, horizon: int | None) -> _Question:
    members = fit.planning_members()
    if horizon is None:
        real = Schedule(stringency=fit.middle.data.stringency[:-1].tolist())
        return _Question(fit.looking_back(fit.members), fit.looking_back(members), ("historical", real), plan_schedule)
    models = fit.looking_ahead(fit.members, horizon), fit.looking_ahead(members, horizon + _BEYOND)
    return _Question(*models, ("hold", Constant(stringency=models[0].initial_stringency)), _feedback_rule)


def check_horizon(horizon: int | None) -> None:
    """Refuse a horizon before any work is done."""
    if horizon is not None:
        whole_number("horizon", horizon, 1, MAX_HORIZON)


def counsel(fit: DefaultFit, settings: Overrides, horizon: int | None, executor: Executor) -> tuple[Study, Result]:
    """The best policy beside the real or the present one, the frontier, and what the advice depends on."""
    question = _question(fit, horizon)
    name, reference = question.reference
    model = {"kind": "fitted", **question.scoring.model_dump(mode="json", exclude_unset=True)}
    scenarios = [{"name": name, "policy": reference.to_table()}]
    study = build_study({"replicates": _REPLICATES, "model": model, "scenarios": scenarios}, settings)
    changed = {x: value for x, value in study.model if value != getattr(question.scoring, x)}
    if fixed := changed.keys() & {"population", "steps", "members", "knots", "start_date"}:
        raise InputError(f"model.{min(fixed)} comes from the data. Use --population, --start, --end or --horizon.")
    planning, table = question.planning.replace(**changed), study.table

    def score(policies: dict[str, Policy]) -> Comparison:
        every = study.scenarios | {name: (study.model, policy) for name, policy in policies.items()}
        return Comparison(run_scenarios(every, table.replicates, table.seed, executor))

    if planning.stringency_range[0] == planning.stringency_range[1]:
        comparison = score({})
        text = "Stringency is missing or never varies in the data, so no other policy can be weighed."
        result = comparison.result() + _forecast_limits(fit, horizon)
        return study, answering(result, [*_outlook(comparison, name, horizon), text])

    thirds = [
        [planning.members[k] for k in part]
        for part in np.array_split(np.argsort([x.stringency_effect for x in planning.members]), 3)
    ]
    tilted = {
        f"deaths x {x:.3g}": planning.replace(
            death_weight=x * planning.death_weight, capacity_weight=x * planning.capacity_weight
        )
        for x in _DEATH_FACTORS
    }
    variants = [planning, *(planning.replace(members=tuple(third)) for third in thirds), *tilted.values()]
    with track("Searching for policies", len(variants)) as advance:
        jobs = [partial(_find, question.find, variant, table.seed) for variant in variants]
        best, *others = executor.results(jobs, advance)
    frontier = dict(zip(tilted, others[3:], strict=True))
    runs = score({FOUND: best, **frontier}).runs
    comparison = Comparison({x: runs[x] for x in (*study.scenarios, FOUND)})
    points = frontier_table(
        runs, comparison.runs, lambda outcomes: (outcomes["deaths"].to_numpy(), outcomes["gdp_lost"].to_numpy())
    )
    rows = [_sensitivity(study, x, own, best, reference) for x, own in zip(variants[1:4], others[:3], strict=True)]
    result = comparison.result() + frontier_result(points, "deaths", "GDP lost, % of a year's", frontier)
    for scenario, each in comparison.runs.items():
        for outcome in ("cost", *study.model.headline):
            result.summary["scenarios"][scenario][outcome]["worst_tenth"] = _worst_tenth(each.outcomes[outcome])
    result += Result(
        {
            "sensitivity": rows,
            "question": "hindsight" if horizon is None else "forecast",
            "warnings": _doubts(rows, comparison),
        }
    )
    result += _forecast_limits(fit, horizon)
    return study, answering(result, _answer(comparison, name, horizon))


def _find(
    find: Callable[[FittedCountry, int], Policy], model: FittedCountry, seed: int, advance: Callable[[float], None]
) -> Policy:
    policy = find(model, seed)
    advance(1)
    return policy


def _forecast_limits(fit: DefaultFit, horizon: int | None) -> Result:
    if horizon is None:
        return Result({})
    growth = fit.middle.r_effective[-1]
    warnings = {
        f"R_e is {growth:.2f}, and the forecast assumes that it drifts back towards 1 within weeks, as it usually has. "
        "With a new variant it may not, and the wave can then exceed the top of the fan.": growth > _FAST_GROWTH,
        f"Forecasts were tested to {HORIZONS[-1]} days only. Beyond that the fan is an assumption.": horizon
        > HORIZONS[-1],
    }
    note = (
        "The fan's width comes from the backtests' errors in the infectious. Deaths were not backtested: fatality is "
        "taken to stay within a factor of 2 of its present value."
    )
    return Result({"warnings": [text for text, applies in warnings.items() if applies], "assumptions": [note]})


def _worst_tenth(values: "pd.Series[float]") -> float:
    return float(values.nlargest(max(len(values) // 10, 1)).mean())


def _sensitivity(study: Study, planned: FittedCountry, own: Policy, best: Policy, reference: Policy) -> dict[str, Any]:
    """For one third of the range of stringency's effect: its own best policy, and how the advice does there."""
    effects = [member.stringency_effect for member in planned.members]
    low, high = min(effects), max(effects)
    members = sorted(dict(study.model)["members"], key=lambda x: abs(x.stringency_effect - (low + high) / 2))
    world = study.model.replace(members=tuple(members[: len(members) // 3]))
    comparison = compare(
        world,
        {"reference": reference, FOUND: best, "own": own},
        replicates=study.table.replicates,
        seed=study.table.seed,
        workers=1,
    )
    gaps = comparison.between(FOUND, "reference")
    return {
        "stringency_effect": [low, high],
        "best_mean_stringency": comparison.statistics["own"]["mean_stringency"]["mean"],
        **{x: gaps[x]["mean"] for x in ("deaths", "gdp_lost", "cost")},
    }


def _doubts(rows: Sequence[dict[str, Any]], comparison: Comparison) -> list[str]:
    found, levels = [], [row["best_mean_stringency"] for row in rows]
    if max(levels) - min(levels) > 10:
        found.append(
            "The advice depends on how strong measures are, which the data cannot tell: the best mean stringency is "
            f"{levels[0]:.0f} if they are weak, {levels[1]:.0f} if middling and {levels[2]:.0f} if strong."
        )
    gaps = comparison.runs[FOUND].outcomes["cost"] - comparison.runs[comparison.reference].outcomes["cost"]
    if (worse := (gaps > 1e-9).mean()) >= 0.1:
        found.append(f"In {worse:.0%} of the ensemble the policy found costs more than '{comparison.reference}'.")
    return found


def _range(estimate: dict[str, Any], signed: bool = False) -> str:
    sign = "+" * (signed and estimate["mean"] > 0)
    return f"{sign}{centre(estimate)} (95% of the ensemble: {span(estimate['ci_low'], estimate['ci_high'])})"


def _outlook(comparison: Comparison, name: str, horizon: int | None) -> list[str]:
    deaths = comparison.statistics[name]["deaths"]
    return (
        [] if horizon is None else [f"If nothing changes, expect {_range(deaths)} deaths in the next {horizon} days."]
    )


def _answer(comparison: Comparison, name: str, horizon: int | None) -> list[str]:
    gaps, means = (
        comparison.between(FOUND, name),
        {x: y["mean_stringency"]["mean"] for x, y in comparison.statistics.items()},
    )
    deaths, gdp = (_range(gaps[x], signed=True) for x in ("deaths", "gdp_lost"))
    effects = f"changes deaths by {deaths}, and GDP lost, in % of a year's, by {gdp}."
    if horizon is None:
        return [
            f"With hindsight, knowing every later wave, the best plan at these prices has a mean stringency of "
            f"{means[FOUND]:.0f}, where the real policy had {means[name]:.0f}.",
            f"Against the real policy it {effects}",
            "Nobody could have followed it at the time; use --horizon for what to do next.",
        ]
    found = comparison.runs[FOUND]
    if found.policy.innermost().describe() == Constant().describe():
        return [
            f"For the next {horizon} days, at these prices, hold stringency at {means[name]:.0f}.",
            *_outlook(comparison, name, horizon),
        ]
    today = next(series_in_parts(found)).query("step == 1")["stringency"].median()
    rule = f"{found.policy.innermost().describe()}. Look again weekly; today that means {today:.0f}"
    verdict = f"Against holding {means[name]:.0f}, the rule {effects}"
    if gaps["cost"]["mean"] >= 0:
        verdict += " Within these days it does not beat holding; it was chosen for what follows them too."
    return [f"For the next {horizon} days, at these prices: {rule}.", *_outlook(comparison, name, horizon), verdict]
