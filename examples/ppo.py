"""Train Stable-Baselines3's PPO on SoftFly-v0, and fly it in the studies.

pip install stable-baselines3
python examples/ppo.py --minutes 10
softfly evaluate circle --study tasks --world measured --controller examples/ppo.py:trained
"""

import argparse
import time
from typing import Any

import gymnasium
import numpy as np

from softfly_sim import Agent

STEP_S, SAVED = 0.02, "ppo.npz"
SEEN = 19  # The first numbers do not depend on the place or the heading, which speeds learning up.


def make(world: str) -> gymnasium.Env:
    env = gymnasium.make(
        "softfly_sim:SoftFly-v0", task="circle", world=world, action="rates", step_s=STEP_S
    )
    space = gymnasium.spaces.Box(-100.0, 100.0, (SEEN,))
    return gymnasium.wrappers.TransformObservation(env, lambda seen: seen[:SEEN], space)


def train(minutes: float) -> Any:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    torch.set_num_threads(1)
    envs = VecNormalize(DummyVecEnv([lambda: make("measured")] * 32), gamma=0.98)
    start = time.monotonic()

    def share_left(_: object = None) -> float:
        return max(1 - (time.monotonic() - start) / (60 * minutes), 0.0)

    model = PPO(
        "MlpPolicy",
        envs,
        learning_rate=lambda _: 1e-3 * share_left(),
        n_steps=128,
        batch_size=512,
        n_epochs=5,
        gamma=0.98,
        policy_kwargs={"log_std_init": -2.0},
        seed=1000,
    )
    return model.learn(10**9, callback=lambda *_: share_left() > 0)


def save(model: Any) -> None:
    """Keep the observations' scaling and the actor's three layers as plain arrays."""
    scaling, policy = model.get_vec_normalize_env().obs_rms, model.policy
    layers = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
    arrays = [each.detach().numpy() for layer in layers for each in (layer.weight, layer.bias)]
    np.savez(SAVED, scaling.mean, np.sqrt(scaling.var + 1e-8), *arrays)


def trained() -> Agent:
    """The saved agent as a controller, which observes what the environment gave it."""
    mean, deviation, w1, b1, w2, b2, w3, b3 = np.load(SAVED).values()

    def predict(seen: np.ndarray) -> np.ndarray:
        scaled = np.clip((seen[:SEEN] - mean) / deviation, -10.0, 10.0)
        return w3 @ np.tanh(w2 @ np.tanh(w1 @ scaled + b1) + b2) + b3

    return Agent(predict, action="rates", step_s=STEP_S)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0, help="of training (default: 10)")
    learnt = train(parser.parse_args().minutes)
    save(learnt)
    print(f"wrote {SAVED}, from {learnt.num_timesteps} samples")
