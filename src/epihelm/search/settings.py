"""The `[optimize]` table of a study."""

from typing import Literal

from epihelm.core.parameters import Parameters, parameter
from epihelm.policies.limits import FirstSteps, decision_interval, reporting_delay
from epihelm.search.mpc import MPCSettings
from epihelm.search.ppo.settings import PPOSettings
from epihelm.search.qlearning import QLearningSettings
from epihelm.search.rules.search import RulesSettings


class SearchSettings(Parameters):
    """How to search for a policy."""

    method: str = parameter("auto", "auto, plan, qlearning, ppo, rules or mpc.")
    budget: float | None = parameter(
        None,
        "Time for the search, before scoring; if left out, it does a fixed amount of work, and repeats exactly.",
        unit="seconds",
        gt=0,
    )
    risk: Literal["mean", "worst_tenth"] = parameter(
        "mean", "What to minimise: the mean cost, or worst_tenth, the mean of the dearest tenth of runs."
    )
    frontier: bool = parameter(False, "Whether also to trace the trade-off between health and the cost of measures.")
    decide_every: int = decision_interval()
    delay: int = reporting_delay()
    not_before: FirstSteps = parameter(
        {}, "The step at which some levers become available, such as { vaccinate = 120 }.", unit="steps"
    )
    resolution: float = parameter(1, "Scales a planner's grid in each direction.", ge=0.25, le=8)
    qlearning: QLearningSettings = parameter(QLearningSettings(), "Settings of Q-learning.")
    ppo: PPOSettings = parameter(PPOSettings(), "Settings of PPO.")
    rules: RulesSettings = parameter(RulesSettings(), "Settings of the search over rules.")
    mpc: MPCSettings = parameter(MPCSettings(), "Settings of looking ahead.")
