"""`SoftFly-v0`, for one robot and for many. Their options are those of `Batch`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.spaces import Box
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from softfly_description.errors import InputError
from softfly_sim.learning.batch import Batch
from softfly_sim.learning.observations import BOUND

Info = dict[str, Any]


def _spaces(batch: Batch) -> tuple[Box, Box]:
    observed = batch.results["observation"].shape[1:]
    return Box(-BOUND, BOUND, observed), Box(-1.0, 1.0, batch.actions.shape[1:])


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
        self._batch.renew(0, _next_seed(self.np_random) if seed is None else seed)
        observation, *_, info = self._step()
        return observation, info

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        self._batch.take(action, self._batch.actions.shape[1:])
        if self._batch.over[0]:
            raise InputError("the episode is over; call reset")
        return self._step()

    def _step(self) -> tuple[np.ndarray, float, bool, bool, Info]:
        self._batch.step()
        observation, reward, error_m, terminated, truncated, _ = self._batch.results.item()
        info = {"error_m": error_m.copy()}
        if terminated or truncated:
            info |= _verdict(self._batch, 0)
        return observation.copy(), reward, terminated, truncated, info

    def close(self) -> None:
        self._batch.close()


class SoftFlyVectorEnv(VectorEnv):
    """With `reset(seed=s)`, robot i is exactly that of a single environment with the seed s + i.

    A robot that has had no seed since `np_random` was last set draws from that.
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
        self._randoms: dict[int, np.random.Generator] = {}
        self._seeded_beside: np.random.Generator | None = None

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[np.ndarray, Info]:
        count = self.num_envs
        mask = np.asarray((options or {}).get("reset_mask", np.ones(count, bool)))
        if mask.shape != (count,) or mask.dtype != bool or not mask.any():
            raise InputError(f"reset_mask must be {count} booleans, of which one or more are true")
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            self._seeded_beside, seed = self.np_random, range(seed, seed + count)
        seeds = [None] * count if seed is None else seed
        if len(seeds) != count:
            raise InputError(f"reset takes one seed or a list of {count}")
        robots = mask.nonzero()[0].tolist()
        for robot in robots:
            self._renew(robot, seeds[robot])
        if mask.all():
            self._batch.step()
        else:
            self._batch.step_only(robots)
        results = self._batch.results
        errors_m = results["error_m"] * mask[:, None]
        return results["observation"].copy(), {"error_m": errors_m, "_error_m": mask.copy()}

    def _renew(self, robot: int, seed: int | None = None) -> None:
        if self.np_random is not self._seeded_beside:
            self._randoms, self._seeded_beside = {}, self.np_random
        if seed is None:
            seed = _next_seed(self._randoms.get(robot, self.np_random))
        else:
            self._randoms[robot], seed = np_random(int(seed))
        self._batch.renew(robot, seed)

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, Info]:
        batch, results = self._batch, self._batch.results
        batch.take(actions, batch.actions.shape)
        for robot in batch.over.nonzero()[0].tolist():
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise InputError(f"the episode of robot {robot} is over; reset it with reset_mask")
            self._renew(robot)
        batch.step()
        verdicts = {robot: _verdict(batch, robot) for robot in batch.over.nonzero()[0].tolist()}
        if self.max_episode_steps:
            results["truncated"] |= batch.step_counts >= self.max_episode_steps
        ends = results["reward"].copy(), results["terminated"].copy(), results["truncated"].copy()
        if self.autoreset_mode == AutoresetMode.SAME_STEP:
            verdicts = self._reset_at_once(verdicts)
        info = {"error_m": results["error_m"].copy(), "_error_m": np.ones(self.num_envs, bool)}
        for robot, verdict in verdicts.items():
            info = self._add_info(info, verdict, robot)
        return results["observation"].copy(), *ends, info

    def _reset_at_once(self, verdicts: dict[int, Info]) -> dict[int, Info]:
        """Begin a new episode for each that is over. Return their last observations and infos."""
        finals = {}
        for robot in self._batch.over.nonzero()[0].tolist():
            last = self._batch.results[robot]
            info = {"error_m": last["error_m"].copy()} | verdicts.get(robot, {})
            finals[robot] = {"final_obs": last["observation"].copy(), "final_info": info}
            self._renew(robot)
        self._batch.step_only(finals)
        return finals

    def close_extras(self, **_: Any) -> None:
        self._batch.close()
