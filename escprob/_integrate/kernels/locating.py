"""Moved to `densities`."""

from ..densities import from_distribution, from_function

__all__ = ["from_distribution", "from_function"]
