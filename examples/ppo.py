"""Train Stable-Baselines3's PPO on SoftFly-v0, and score it as `softfly evaluate` would.

pip install stable-baselines3
python examples/ppo.py --minutes 10
"""

import argparse
import time

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

STEP_S = 0.02


def make(world: str) -> gymnasium.Env:
    env = gymnasium.make(
        "softfly_sim:SoftFly-v0", task="circle", world=world, action="rates", step_s=STEP_S
    )
    # The first 19 numbers do not depend on the place or the heading, which speeds learning up.
    space = gymnasium.spaces.Box(-100.0, 100.0, (19,))
    return gymnasium.wrappers.TransformObservation(env, lambda seen: seen[:19], space)


def train(minutes: float) -> PPO:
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


def score(model: PPO, world: str, seeds: int = 20) -> str:
    env, scaling, errors_cm = make(world), model.get_vec_normalize_env(), []
    for seed in range(seeds):
        (seen, _), lost, over = env.reset(seed=seed), False, False
        while not (lost or over):
            action, _ = model.predict(scaling.normalize_obs(seen), deterministic=True)
            seen, _, lost, over, info = env.step(action)
        if info["is_success"]:
            x, y, z = info["rmse_cm"]
            errors_cm.append((max(x, y), z))
    lateral, z = np.mean(errors_cm or [(np.nan, np.nan)], axis=0)
    return f"{world}: {len(errors_cm)}/{seeds} succeed, RMSE {lateral:.3f} cm lateral, {z:.3f} in z"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0, help="of training (default: 10)")
    trained = train(parser.parse_args().minutes)
    print(f"{trained.num_timesteps} samples; simulated circles:")
    for name in ("measured", "lab", "rough"):
        print(score(trained, name))
