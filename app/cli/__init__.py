"""The `stridewise` command."""
