"""Five published systems, as recipes over shared parts."""
