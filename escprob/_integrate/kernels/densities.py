"""Moved to `densities`."""

from ..densities import DensityLaw

__all__ = ["DensityLaw"]
