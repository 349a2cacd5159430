"""What each shipped bundle is trained on, and how."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from app.motion.readings import UNKNOWN
from app.motion.smoothing import Smoothing
from training.credits import OPEN_DATASETS
from training.labels import ACTIVITIES, DAILY_ACTIVITIES
from training.networks.network import Shape
from training.splits import Split


@dataclass(frozen=True)
class Recipe:
    description: str
    shape: Shape
    steps: int
    labels: tuple[str, ...]
    has_unknown: bool = False
    split: Split = field(default_factory=Split)
    # Each label's share of the windows drawn; even if empty.
    label_shares: Mapping[str, float] = field(default_factory=dict)
    dataset_weights: Mapping[str, float] = field(default_factory=dict)
    # The strength of the augmentation.
    variety: float = 1.0
    learning_rate: float = 6e-3
    weight_decay: float = 0.05
    smoothing: Smoothing = field(default_factory=Smoothing)
    known_failures: tuple[str, ...] = ()

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*self.labels, UNKNOWN) if self.has_unknown else self.labels


_TCN = Recipe(
    "Six activities and cadence, by a temporal convolutional network.",
    Shape("tcn", 40),
    steps=28_000,
    labels=ACTIVITIES,
    has_unknown=True,
    # One person's jumping, rowing and basketball are kept to try the answer `unknown` on.
    split=Split(held_out={"dsads": ("s08",)}),
    label_shares={
        "still": 0.2,
        "walking": 0.24,
        "running": 0.08,
        "cycling": 0.15,
        "stairs": 0.12,
        "vehicle": 0.16,
        UNKNOWN: 0.05,
    },
    # These have loose clocks or labels, or are far from a phone carried through a day. The last three are varied walks.
    dataset_weights={"tmd": 0.4, "qrowd": 0.6, "cadence-hongn-bike": 0.2, "wrist-ppg-exercise": 0.5, "sp-sw-har": 0.5, "dsads": 0.8, "steps-pebble": 2.0, "steps-oxford": 1.3, "steps-weallwalk": 1.3},
)

RECIPES = {
    "tcn": _TCN,
    "lstm": replace(
        _TCN, description="Six activities and cadence, by a bidirectional LSTM.", shape=Shape("lstm", 64), steps=8000
    ),
    "cnn-lstm": replace(
        _TCN,
        description="Six activities and cadence, by convolutions and an LSTM.",
        shape=Shape("cnn-lstm", 64),
        steps=8000,
    ),
    "tcn-open": replace(
        _TCN,
        description="Six activities and cadence, learned only from data with an open licence.",
        split=replace(_TCN.split, datasets=OPEN_DATASETS),
        steps=8000,
    ),
    "watch-daily": Recipe(
        "Fifteen everyday activities from a watch on the dominant wrist.",
        Shape("tcn", 48, 256),
        steps=5000,
        labels=DAILY_ACTIVITIES,
        split=Split(("wisdm-watch",), {"wisdm-watch": tuple(f"s{n}" for n in range(1600, 1651, 5))}, False),
        variety=0.6,
    ),
}
