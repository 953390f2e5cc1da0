"""Run one method by name, or let `auto` run those that suit the model and pick between them."""

from dataclasses import dataclass, replace

import numpy as np

from epihelm.analysis.intervals import paired_difference
from epihelm.core.actions import Actions
from epihelm.core.arrays import Floats
from epihelm.core.errors import InputError
from epihelm.core.planning import Plan, Plannable
from epihelm.search.mpc import look_ahead
from epihelm.search.ppo import train_network
from epihelm.search.problem import Deadline, Found, Problem
from epihelm.search.qlearning import learn_table
from epihelm.search.rules import search_rules
from epihelm.search.settings import SearchSettings

METHODS = ("auto", "plan", "qlearning", "ppo", "rules", "mpc")
AUTO_BUDGET = 60
# A table learns from many episodes, each action tried in each cell.
_TABLE_POPULATION, _TABLE_ACTIONS = 5000, 25


@dataclass(frozen=True)
class Search:
    """The policy chosen, the planner's result if there is one, and what else `auto` tried."""

    found: Found
    plan: Plan | None
    validation_costs: dict[str, float]


def search(problem: Problem, method: str, settings: SearchSettings, checkpoint: bytes | None = None) -> Search:
    """Find a policy by the method named."""
    deadline = Deadline(settings.budget or (AUTO_BUDGET if method == "auto" else None))
    if method == "plan":
        if not problem.unhindered:
            raise InputError("A planner decides at every step, on present figures. Drop decide_every and delay.")
        plan = _plan(problem, settings)
        return Search(Found("plan", plan.policy, plan.method), plan, {})
    if method == "auto":
        return _auto(problem, settings, deadline)
    found = {
        "qlearning": lambda: learn_table(problem, settings.qlearning, deadline),
        "ppo": lambda: train_network(problem, settings.ppo, deadline, checkpoint),
        "rules": lambda: search_rules(problem, settings.rules, deadline),
        "mpc": lambda: look_ahead(problem, settings.mpc, deadline),
    }[method]()
    return Search(found, _yardstick(problem, settings), {})


def _plan(problem: Problem, settings: SearchSettings) -> Plan:
    if not isinstance(problem.model, Plannable):
        raise InputError(
            f"The {problem.model.kind} model has no planner. Use --method auto, rules, qlearning, ppo or mpc."
        )
    return problem.model.plan(problem.objective, settings.resolution)


def _yardstick(problem: Problem, settings: SearchSettings) -> Plan | None:
    try:
        return _plan(problem, settings)
    except InputError:
        return None


def _auto(problem: Problem, settings: SearchSettings, deadline: Deadline) -> Search:
    model = problem.model
    constant = Found("constant", problem.deploy(problem.best_constant), "No search did better beyond noise.")
    plan = _yardstick(problem, settings)
    planned = [Found("plan", plan.policy, plan.method)] if plan and problem.unhindered else []
    small = model.population <= _TABLE_POPULATION and len(Actions(model)) <= _TABLE_ACTIONS
    tabular = small and not planned and not problem.not_before
    # The most readable come first.
    candidates = [constant, search_rules(problem, settings.rules, deadline.share(0.6 if tabular else 0.9)), *planned]
    if tabular and not deadline.passed():
        candidates.append(learn_table(problem, settings.qlearning, deadline.share(0.8)))
    costs = problem.costs([found.policy for found in candidates])
    best = costs[costs.mean(axis=1).argmin()]
    chosen = next(found for found, own in zip(candidates, costs, strict=True) if _within_noise(own, best))
    means = {found.method: float(own.mean()) for found, own in zip(candidates, costs, strict=True)}
    text = f"The most readable of {', '.join(means)} that was within noise of the best on validation seeds."
    return Search(replace(chosen, description=f"{text} {chosen.description}"), plan, means)


def _within_noise(costs: Floats, best: Floats) -> bool:
    gap = paired_difference(costs, best, exact=len(costs) == 1)
    return bool(gap["ci_low"] <= 1e-9 * np.abs(best).mean())
