"""PPO's settings, and the amount of training that they come to for a model."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from epihelm.core.errors import InputError
from epihelm.core.parameters import Parameters, parameter
from epihelm.search.problem import Problem

_MOST_STEPS = {"mlp": 1_000_000, "lstm": 500_000}
_MOST_LEVELS = {"mlp": 500_000, "lstm": 300_000}
"""In place of `_MOST_STEPS`, where each decision stands for several moves."""
_LEVELS_PICKED = 64
_UPDATES = 120
_BATCHES = 8
_LONG = 200
"""Decisions in an episode, beyond which an undiscounted sum is too noisy to learn from."""


@dataclass(frozen=True)
class Workload:
    """The settings that depend on the model, worked out."""

    steps: int
    environments: int
    rollout: int
    discount: float
    level_every: int | None

    @property
    def update(self) -> int:
        """Decisions that one update learns from."""
        return self.environments * self.rollout

    @property
    def batches(self) -> int:
        """Steps of the optimiser in one pass over an update's decisions."""
        return min(max(self.update // 64, 1), _BATCHES)


class PPOSettings(Parameters):
    """The `[optimize.ppo]` table."""

    network: Literal["mlp", "lstm"] = parameter("mlp", "mlp reads the flat observation; lstm reads histories.")
    warm_start: bool = parameter(True, "Whether the network first copies the best constant policy.")
    history: int = parameter(14, "Decisions that the LSTMs read.", ge=1, le=10_000)
    level_every: int | None = parameter(
        None,
        "Where a lever has moves: the network picks a level to head for once in so many decisions; if left out, "
        "about 64 times an episode. At 0 it picks each move itself.",
        ge=0,
        le=100_000,
    )
    present: bool = parameter(
        True, "Whether lstm also reads the flat observation, with the date. The SIR-RL paper's network does not."
    )
    width: int = parameter(32, "Units in each of the two hidden layers.", ge=1, le=4096)
    decisions: int | None = parameter(
        None,
        "Decisions to learn from, resumed runs included; if left out, up to a million (half that for lstm), "
        "and fewer for a large model or where a level stands for several moves.",
        ge=1,
        le=10**12,
    )
    environments: int | None = parameter(None, "Episodes played at once; if left out, up to 256.", ge=1, le=65536)
    rollout: int = parameter(32, "Decisions in each environment between updates.", ge=2, le=100_000)
    epochs: int = parameter(4, "Passes over each rollout.", ge=1, le=1000)
    learning_rate: float = parameter(0.0005, "Adam's step at the start. It falls evenly to 0.", gt=0, le=1)
    entropy: float = parameter(0.003, "Weight of the bonus for exploring. It falls evenly to 0.", ge=0, le=100)
    exploration: float = parameter(
        0.12, "Weight of a penalty on any level's chance falling near 0. It falls evenly to 0.", ge=0, le=100
    )
    discount: float | None = parameter(
        None,
        "Weight of the next decision's value; if left out, 1 for mlp in episodes of up to 200 decisions, else 0.99.",
        ge=0,
        le=1,
    )
    gae_lambda: float = parameter(0.97, "Trust in rewards seen, against the critic's estimate.", ge=0, le=1)
    median_filter: int | None = parameter(
        None, "Return the network's schedule, median-filtered over this odd number of decisions.", ge=3, le=100_001
    )

    @model_validator(mode="after")
    def _centred(self) -> Self:
        if self.median_filter and self.median_filter % 2 == 0:
            raise InputError.in_fields({"median_filter": f"must be odd, such as {self.median_filter + 1}."})
        return self

    @property
    def remembered(self) -> int | None:
        """The length of history that the network reads, if it reads any."""
        return self.history if self.network == "lstm" else None

    def workload(self, problem: Problem) -> Workload:
        """Whole updates, as many as fit in `decisions` and at least one."""
        model, decisions = problem.model, -(-problem.model.steps // problem.decide_every)
        every = decisions // _LEVELS_PICKED if self.level_every is None else self.level_every
        level_every = every if every and any(lever.moves for lever in model.levers) else None
        # The memory that a replicate takes stands in for the work of stepping it.
        affordable = 2e10 / (model.replicate_bytes * problem.decide_every)
        most = (_MOST_LEVELS if (level_every or 1) > 1 else _MOST_STEPS)[self.network]
        steps = self.decisions or int(np.clip(affordable / (level_every or 1), 20_000, most))
        environments = self.environments or int(np.clip(steps // (_UPDATES * self.rollout), 16, 256))
        update = environments * self.rollout
        whole = not self.remembered and decisions <= _LONG
        discount = (1.0 if whole else 0.99 ** (level_every or 1)) if self.discount is None else self.discount
        return Workload(max(steps // update, 1) * update, environments, self.rollout, discount, level_every)
