"""`SoftFly-v0`, for one robot and for many. Their options are those of `Batch`."""

from collections.abc import Sequence, Sized
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from softfly_description.errors import InputError
from softfly_sim.learning.batch import Batch
from softfly_sim.learning.observations import BOUND
from softfly_sim.learning.steps import RESET, RESET_NOW

Info = dict[str, Any]


def _spaces(batch: Batch) -> tuple[Box, Box]:
    return Box(-BOUND, BOUND, batch.observations.shape[1:]), Box(-1.0, 1.0, batch.actions.shape[1:])


def _next_seed(random: np.random.Generator) -> int:
    return int(random.integers(2**63))


def _verdict(batch: Batch, robot: int) -> Info:
    """Return what the last step of an episode adds to its info."""
    score = batch.score(robot)
    return {
        "is_success": score.succeeded,
        "outcome": score.outcome,
        "cause": score.cause,
        "rmse_cm": np.array(score.rmse_cm or [np.nan] * 3),
    }


class SoftFlyEnv(Env):
    """A robot takes off and follows a task. `info["error_m"]` is the truth, for scoring.

    With `reset(seed=s)` it is the robot of `Simulator(seed=s)`. Later ones come from `np_random`.
    """

    def __init__(self, render_mode: None = None, **options: Any) -> None:
        self._batch = Batch(1, **options)
        self.observation_space, self.action_space = _spaces(self._batch)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        super().reset(seed=seed)
        self._batch.seed(0, _next_seed(self.np_random) if seed is None else seed)
        observation, *_, info = self._step()
        return observation, info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        self._batch.take(action, self._batch.actions.shape[1:])
        if self._batch.orders[0]:
            raise InputError("the episode is over; call reset")
        return self._step()

    def _step(self) -> tuple[np.ndarray, float, bool, bool, Info]:
        self._batch.step()
        reward, terminated, truncated = self._batch.results.item()
        info = {"error_m": self._batch.errors_m[0].copy()}
        if terminated or truncated:
            info |= _verdict(self._batch, 0)
        return self._batch.observations[0].copy(), reward, terminated, truncated, info

    def close(self) -> None:
        self._batch.close()


class SoftFlyVectorEnv(VectorEnv):
    """With `reset(seed=s)`, robot i is exactly that of a single environment with the seed s + i.

    A robot that has had no seed since `np_random` was last set draws one from that.
    """

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        if max_episode_steps is not None and max_episode_steps < 1:
            raise InputError(f"max_episode_steps must be at least 1, not {max_episode_steps}")
        self._batch, self.num_envs = Batch(num_envs, **options), num_envs
        self.max_episode_steps = max_episode_steps
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode}
        self.single_observation_space, self.single_action_space = _spaces(self._batch)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._all = np.ones(num_envs, bool)
        self._unseeded: set[int] = set()
        self._seeded_beside: np.random.Generator | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        count = self.num_envs
        mask = np.asarray((options or {}).get("reset_mask", self._all))
        if mask.shape != (count,) or mask.dtype != bool or not mask.any():
            raise InputError(f"reset_mask must be {count} booleans, of which one or more are true")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + count)
        seeds = [None] * count if seed is None else seed
        if not isinstance(seeds, Sized) or len(seeds) != count:
            raise InputError(f"reset takes one whole number as its seed, or a list of {count}")
        self._batch.orders[mask] = RESET_NOW
        self._seed({robot: seeds[robot] for robot in mask.nonzero()[0].tolist()})
        self._batch.step(RESET_NOW)
        info = {"error_m": self._batch.errors_m * mask[:, None], "_error_m": mask.copy()}
        return self._batch.observations.copy(), info

    def _seed(self, seeds: dict[int, int | None]) -> None:
        """Give these robots their seeds. One that has none mostly draws its own as it is reset."""
        if self.np_random is not self._seeded_beside:
            self._unseeded, self._seeded_beside = set(range(self.num_envs)), self.np_random
        for robot, seed in seeds.items():
            if seed is not None or robot in self._unseeded:
                self._batch.seed(robot, _next_seed(self.np_random) if seed is None else int(seed))
                self._unseeded.discard(robot)

    def _over(self) -> list[int]:
        return self._batch.orders.nonzero()[0].tolist()

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, Info]:
        batch = self._batch
        batch.take(actions, batch.actions.shape)
        if over := self._over():
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise InputError(
                    f"the episode of robot {over[0]} is over; reset it with reset_mask"
                )
            self._seed(dict.fromkeys(over))
        batch.step()
        verdicts = {robot: _verdict(batch, robot) for robot in self._over()}
        if self.max_episode_steps:
            too_long = batch.step_counts >= self.max_episode_steps
            batch.results["truncated"][too_long], batch.orders[too_long] = True, RESET
        rewards, terminated, truncated = map(np.ndarray.copy, batch.outcomes)
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            verdicts = self._reset_at_once(verdicts)
        info = {"error_m": batch.errors_m.copy(), "_error_m": self._all.copy()}
        for robot, verdict in verdicts.items():
            info = self._add_info(info, verdict, robot)
        return batch.observations.copy(), rewards, terminated, truncated, info

    def _reset_at_once(self, verdicts: dict[int, Info]) -> dict[int, Info]:
        """Begin a new episode for each that is over. Return their last observations and infos."""
        batch, finals = self._batch, {}
        for robot in self._over():
            info = {"error_m": batch.errors_m[robot].copy()} | verdicts.get(robot, {})
            finals[robot] = {"final_obs": batch.observations[robot].copy(), "final_info": info}
        if finals:
            self._seed(dict.fromkeys(finals))
            batch.step(RESET)
        return finals

    def close_extras(self, **_: Any) -> None:
        self._batch.close()
