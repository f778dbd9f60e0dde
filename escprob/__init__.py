"""Escape and transition probabilities of mesh cells under one random step."""

from ._results import AccuracyWarning, Estimate, InputError

__all__ = ["AccuracyWarning", "Estimate", "InputError"]
