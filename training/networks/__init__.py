"""PyTorch modules. All that they compute, the channels included, is exported into a bundle's graph."""
