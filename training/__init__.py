"""Offline training, evaluation and studies. Needs the `train` extra."""
