"""`optimize`: find a policy, then score it on fresh seeds against the alternatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from epihelm.analysis import sentences
from epihelm.analysis.comparison import Comparison, ScenarioLike, resolve_scenarios
from epihelm.analysis.horizon import horizon_warning
from epihelm.analysis.runs import Scenarios, checked_model, checked_seed, run_scenarios
from epihelm.core.arrays import Objective
from epihelm.core.cluster import executor_for
from epihelm.core.errors import InputError, choose, inside
from epihelm.core.executor import Executor
from epihelm.core.model import Model
from epihelm.core.parameters import whole_number
from epihelm.core.policies import Constant, Policy
from epihelm.core.runner import MAX_REPLICATES
from epihelm.report.result import Reporting, Result, answering
from epihelm.search.frontier import health_terms, trace_frontier
from epihelm.search.methods import METHODS, Search, search
from epihelm.search.policy_map import policy_map
from epihelm.search.problem import Problem
from epihelm.search.settings import SearchSettings

FOUND, CONSTANT, NOTHING = "optimized", "best_constant", "nothing"


@dataclass(frozen=True, eq=False, repr=False)
class Optimization(Reporting):
    """The policy that was found, and how it does on seeds that the search never saw."""

    comparison: Comparison
    _search: Search
    _nothing: str
    _curve: list[dict[str, Any]]
    _frontier: Result | None

    @property
    def policy(self) -> Policy:
        return self._search.found.policy

    @property
    def answer(self) -> str:
        return " ".join(self._answer())

    @property
    def frontier(self) -> pd.DataFrame | None:
        """With `frontier=True`: each policy's health and measures costs, and whether it is undominated."""
        return self._frontier.tables["frontier"] if self._frontier else None

    def result(self) -> Result:
        found, plan, runs = self._search.found, self._search.plan, self.comparison.runs
        details = {
            "method": found.method,
            "description": found.description,
            "policy": self.policy.describe(),
            "beats_best_constant": self._beats(CONSTANT),
            "against": self._against,
            "planned_cost": plan and plan.cost,
            "gap": self._gap(),
            "validation_costs": self._search.validation_costs,
        }
        note = "The search used other seeds than those scored here, and 'best_constant' was chosen on those too."
        tables = {"learning_curve": pd.DataFrame(self._curve)} if self._curve else {}
        tables |= policy_map(self.policy, runs[FOUND])
        summary = {"search": details, "warnings": list(found.warnings)}
        summary["assumptions"] = [note] if runs[FOUND].model.stochastic else []
        result = Result(summary, tables, files=found.files) + self.comparison.result()
        result += Result({"warnings": horizon_warning(FOUND, runs[FOUND], runs[self._nothing])})
        result = answering(result, self._answer())
        return result + self._frontier if self._frontier else result

    @cached_property
    def _against(self) -> dict[str, Any]:
        """The paired difference in cost from each alternative."""
        return {name: self.comparison.between(FOUND, name)["cost"] for name in self.comparison.runs if name != FOUND}

    def _beats(self, name: str) -> bool:
        high = self._against[name]["ci_high"]
        return high is not None and high < 0

    def _gap(self) -> dict[str, Any] | None:
        """How much more the policy costs than the planner expects of its own."""
        plan, cost = self._search.plan, self.comparison.statistics[FOUND]["cost"]
        if plan is None:
            return None
        gap = {x: None if cost[x] is None else cost[x] - plan.cost for x in ("mean", "ci_low", "ci_high")}
        return gap | {"share": (cost["mean"] - plan.cost) / abs(plan.cost) if plan.cost else None}

    def _answer(self) -> list[str]:
        comparison, method = self.comparison, self._search.found.method
        constant = comparison.runs[CONSTANT].policy.describe()

        def cost_against(name: str) -> str:
            return sentences.change("cost", self._against[name])

        if self._beats(CONSTANT):
            text = [f"The best policy found is: {self.policy.describe()}."]
            lead = f"Against the best constant policy ({constant}) it has {cost_against(CONSTANT)}"
        else:
            text = [f"The search did not beat the best constant policy, which is to {constant}."]
            lead = f"Against that, the policy found has {cost_against(CONSTANT)}"
        if comparison.runs[FOUND].model.step_unit != "step" and " step " in text[0]:
            text[0] = f"{text[0][:-1]} (a step is one {comparison.runs[FOUND].model.step_unit})."
        text.append(f"{lead}; against doing nothing, {cost_against(self._nothing)}.")
        own = [name for name in comparison.runs if name not in (FOUND, CONSTANT, self._nothing)]
        if better := [name for name in own if (self._against[name]["ci_low"] or 0) > 0]:
            text.append(f"The scenario '{better[0]}' costs less than the policy found.")
        if (gap := self._gap()) and (plan := self._search.plan) and plan.cost and method != "plan":
            shares = {
                x: None if gap[x] is None else 100 * gap[x] / abs(plan.cost) for x in ("mean", "ci_low", "ci_high")
            }
            text.append(f"Against the planner's optimum it has {sentences.change('cost, in %,', shares)}.")
        return text


def optimize(
    model: Model,
    *,
    scenarios: Mapping[str, ScenarioLike] | None = None,
    replicates: int = 100,
    seed: int = 1,
    objective: Objective | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Optimization:
    """Find the policy of least cost, and compare it with doing nothing, the best constant policy and `scenarios`.

    Other keywords are the keys of a study's `[optimize]` table, such as `method`, `budget` and `frontier`.
    """
    settings, seed = SearchSettings(**options), checked_seed(seed)
    resolved = resolve_scenarios(checked_model(model), scenarios or {})
    with executor_for(workers, scheduler) as executor:
        return search_and_score(model, resolved, replicates, seed, settings, executor, objective)


def search_and_score(
    model: Model,
    scenarios: Scenarios,
    replicates: int,
    seed: int,
    options: SearchSettings,
    executor: Executor,
    objective: Objective | None = None,
    checkpoint: bytes | None = None,
) -> Optimization:
    """`optimize`, on arguments that are already resolved. PPO can go on from a `checkpoint`."""
    method = choose("method", options.method, METHODS)
    if checkpoint is not None and method != "ppo":
        raise InputError("Only the method ppo can go on from a checkpoint.")
    whole_number("replicates", replicates, 1, MAX_REPLICATES)
    every = dict(scenarios)
    for name in every.keys() & {FOUND, CONSTANT}:
        raise InputError(f"The name '{name}' is kept for a policy that the search finds. Rename that scenario.")
    idle = (model, Constant())
    nothing = next((name for name, pair in every.items() if pair == idle), NOTHING + "_" * (NOTHING in every))
    every[nothing] = idle
    with inside("optimize.not_before"):
        not_before = {model.lever(name).name: step for name, step in options.not_before.items()}
    if not_before and method not in ("auto", "rules"):
        raise InputError(f"The method {method} cannot wait for a lever. Use auto or rules, or drop not_before.")
    problem = Problem(model, objective or model.cost, seed, executor, options.decide_every, options.delay, not_before)
    if options.frontier:
        health_terms(problem)

    outcome = search(problem, method, options, checkpoint)
    every |= {CONSTANT: (model, problem.deploy(problem.best_constant)), FOUND: (model, outcome.found.policy)}
    comparison = Comparison(run_scenarios(every, replicates, seed, executor, objective))
    same_model = {name: runs for name, runs in comparison.runs.items() if runs.model == model}
    frontier = trace_frontier(problem, options, same_model, replicates) if options.frontier else None
    return Optimization(comparison, outcome, nothing, problem.curve, frontier)
