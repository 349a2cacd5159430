"""The corpus format, and loaders for published data sets."""
