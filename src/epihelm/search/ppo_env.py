"""A batch of episodes in the form that Stable-Baselines3 trains on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from epihelm.core.arrays import Array, Ints, Keys
from epihelm.search.envs import Game, row_of


class TrainingEnv(VecEnv):
    """Restarts an episode in the step that ends it, and keeps the cost of each.

    First episodes are cut short at evenly spread times, so that every rollout holds every stage of an outbreak.
    """

    def __init__(self, game: Game, seeds: Keys, first_replicate: int = 0) -> None:
        self.game, self.seeds, self.first_replicate = game, seeds, first_replicate
        self.render_mode = None
        self.finished: list[float] = []
        """The cost of each whole episode, in the order that they ended."""
        super().__init__(len(seeds), game.observation_space, game.action_space)

    def reset(self) -> Any:
        self._spent, self.finished = np.zeros(self.num_envs), []
        self._cut_at = self.game.model.steps * (np.arange(self.num_envs) + 1) / self.num_envs
        return self.game.reset(self.seeds, self.first_replicate)

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        game = self.game
        observations, rewards, terminated, truncated = game.step(self._actions)
        self._spent -= rewards
        whole = terminated | truncated
        done = whole | (game.episodes.simulation.clock >= self._cut_at)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if done.any():
            # To an agent that sees the date, the horizon is the end of the problem. To one that cannot, it is a pause.
            paused = done & ~(whole if game.options.observation == "flat" else terminated)
            for row in np.flatnonzero(paused).tolist():
                infos[row] = {"terminal_observation": row_of(observations, row), "TimeLimit.truncated": True}
            self.finished += self._spent[whole].tolist()
            self._spent[done], self._cut_at[done] = 0, np.inf
            observations = game.restart(np.flatnonzero(done))
        return observations, rewards, done, infos

    def actions_toward(self, targets: Mapping[str, float]) -> Ints:
        """Each row's action that brings its levers nearest to these values, or to their defaults."""
        levers, signals, picks = self.game.actions.levers, self.game.episodes.seen, []
        for lever in levers:
            options = np.array(lever.moves or lever.levels)
            origin = signals[lever.name] if lever.moves else np.zeros(self.num_envs)
            reached = np.clip(origin[:, None] + options, lever.low, lever.high)
            # Of moves that all end at a limit, the largest is right over the widest range, and so the easiest to copy.
            picks.append((np.abs(reached - targets.get(lever.name, lever.default)) - 1e-9 * np.abs(options)).argmin(1))
        return np.asarray(np.ravel_multi_index(picks, [len(lever.moves or lever.levels) for lever in levers]))

    def close(self) -> None:
        """It holds nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        raise TypeError("The rows of a batch are not separate environments, so they have no methods.")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
