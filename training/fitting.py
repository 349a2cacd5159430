"""The training loop and its loss."""

from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor
from torch.nn import functional

from training.examples.augmentation import draw_batch
from training.examples.pool import Batch, Pool
from training.examples.traces import CYCLING, ON_FOOT
from training.networks.cadence import CANDIDATES, bin_of, mean_bin_near
from training.networks.network import Heads, Network
from training.recipes import Recipe

_BATCH_SIZE = 128
# Augmentation is cheaper for many windows at once.
_BATCHES_A_DRAW = 8
_PEAK_WIDTH_BINS = 0.7


def fit(network: Network, pool: Pool, recipe: Recipe, on_step: Callable[[float], None] = lambda _: None) -> None:
    """Train in place. All chance comes from PyTorch's global generator. `on_step` gets each step's loss."""
    network.train().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=recipe.weight_decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, recipe.learning_rate, total_steps=recipe.steps + 20, pct_start=0.1, cycle_momentum=False
    )
    for _, batch in zip(range(recipe.steps), _batches(pool, recipe), strict=False):
        loss = _loss(network.heads(batch.windows), batch, pool.outputs)
        optimizer.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0, foreach=True)
        optimizer.step()
        schedule.step()
        on_step(loss.item())
    network.eval().to(memory_format=torch.contiguous_format)  # type: ignore[call-overload]


def _batches(pool: Pool, recipe: Recipe) -> Iterator[Batch]:
    while True:
        drawn = draw_batch(pool, _BATCH_SIZE * _BATCHES_A_DRAW, recipe.label_shares, recipe.variety)
        for rows in torch.split(torch.randperm(len(drawn.labels)), _BATCH_SIZE):
            yield drawn[rows]


def _loss(heads: Heads, batch: Batch, outputs: Sequence[str]) -> Tensor:
    on_foot = torch.tensor([name in ON_FOOT for name in outputs])[batch.labels]
    on_bicycle = torch.tensor([name == CYCLING for name in outputs])[batch.labels]
    loss = functional.cross_entropy(heads.activity, batch.labels, label_smoothing=0.01)

    # Stepping is learned against every other activity. Pedalling is only ever asked of a cyclist or someone at rest.
    stepping = torch.where(on_foot, batch.active, 0.0)
    pedalling = torch.where(on_bicycle, batch.active, torch.where(on_foot, torch.nan, 0.0))
    targets = torch.stack((stepping, pedalling), 1)
    errors = functional.binary_cross_entropy_with_logits(heads.is_active, targets.nan_to_num(), reduction="none")
    loss = loss + 0.5 * (errors * targets.isfinite()).sum(1).mean()

    rows = (on_foot | on_bicycle) & batch.cadence.isfinite()
    scores = heads.rates[rows, on_bicycle[rows].long()]
    true_bins = bin_of(batch.cadence[rows]).clamp(0, CANDIDATES - 1)
    peaks = torch.softmax(-0.5 * ((torch.arange(CANDIDATES) - true_bins[:, None]) / _PEAK_WIDTH_BINS) ** 2, 1)
    choice = functional.cross_entropy(scores, peaks, reduction="sum")
    precision = functional.smooth_l1_loss(mean_bin_near(scores, true_bins), true_bins, reduction="sum", beta=0.1)
    return loss + (0.4 * choice + 0.8 * precision) / len(batch.labels)
