"""Measurements. `make bench` runs them, each beside its peer."""
