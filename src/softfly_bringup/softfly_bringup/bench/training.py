"""The paper's training recipe against a plain torch loop."""

import numpy as np
import torch

from softfly_bringup.bench.subjects import demonstration
from softfly_bringup.bench.timing import Measurement, seconds
from softfly_training.dataset import Dataset, augment
from softfly_training.recipe import Recipe
from softfly_training.train import Scaling, split_steps, train


def _plain_loop(dataset: Dataset, recipe: Recipe) -> float:
    """Train on every sample's 310 standardised inputs, and return the loss on held-out steps."""
    per_step, action_scale = dataset.states.shape[1], Scaling.of(dataset).action

    def tensors(steps: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
        windows = np.repeat(dataset.windows[steps], per_step, axis=0)
        inputs = np.hstack([dataset.states[steps].reshape(-1, 10), windows])
        targets = dataset.actions[steps].reshape(-1, 3) / action_scale
        return torch.tensor(inputs), torch.tensor(targets, dtype=torch.float32)

    (x, y), (held_x, held_y) = map(tensors, split_steps(len(dataset.windows), recipe))
    mean, deviation = x.mean(0), x.std(0) + 1e-6
    x, held_x = (x - mean) / deviation, (held_x - mean) / deviation
    torch.manual_seed(recipe.seed)
    nn, (first, second) = torch.nn, recipe.hidden
    net = nn.Sequential(
        nn.Linear(310, first), nn.ReLU(), nn.Linear(first, second), nn.ReLU(), nn.Linear(second, 3)
    )
    optimiser = torch.optim.Adam(net.parameters(), recipe.learning_rate)
    for _ in range(recipe.epochs):
        for batch in torch.randperm(len(x)).split(recipe.batch_size):
            optimiser.zero_grad()
            nn.functional.mse_loss(net(x[batch]), y[batch]).backward()
            optimiser.step()
    with torch.no_grad():
        return float(nn.functional.mse_loss(net(held_x), held_y))


def training() -> Measurement:
    dataset, recipe = augment([demonstration("circle", "ideal")]), Recipe()
    losses: dict[str, float] = {}
    torch.set_num_threads(1)  # At this size a second thread only slows the plain loop down.
    _plain_loop(dataset, Recipe(epochs=1))  # which loads the parts of torch that it needs
    ours = seconds(lambda: losses.update(ours=train(dataset, recipe).validation_loss))
    plain = seconds(lambda: losses.update(plain=_plain_loop(dataset, recipe)))
    checks = [
        ("time, over the plain loop's", ours / plain, "<=", 0.5),
        ("held-out loss, over the plain loop's", losses["ours"] / losses["plain"], "<=", 1.0),
        ("seconds", ours, "<=", 15.0),
    ]
    figures = {"softfly train": {"mean": ours}, "a plain torch loop": {"mean": plain}}
    note = f"both make the same updates of {recipe.batch_size} samples"
    return Measurement("The paper's recipe on `circle`", "s", figures, checks, note)
