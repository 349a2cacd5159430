"""Scoring any bundle through the serving pipeline."""
