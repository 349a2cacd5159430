"""Speed and size, measured on simulated motion. Run `python -m benchmarks` on a quiet Linux machine."""
