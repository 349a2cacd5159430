"""The training commands. They import without the `train` extra, so that `--help` always works."""
