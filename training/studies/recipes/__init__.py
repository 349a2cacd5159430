"""One module for each study, with a function `build(data, size)` that returns it."""

NAMES = ("cadence", "transport", "wisdm", "uci-har", "pamap2")
