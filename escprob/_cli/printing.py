"""Estimates as text and as JSON."""

import json
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any

import numpy as np

from .._base import Estimate


def error_text(error: Any) -> str:
    """An error with two significant digits, rounded up so that it remains a bound."""
    return f"{Context(2, ROUND_CEILING).create_decimal(str(error)):.1e}" if error else "0"


def as_text(estimate: Estimate, digits: int) -> Estimate:
    """An mpmath estimate as two strings. The error includes the rounding of the printed value."""
    import mpmath

    with mpmath.workdps(digits + 20):
        value = mpmath.nstr(estimate.value, digits, strip_zeros=False, min_fixed=-6)
        # Python refuses to read an integer of over 4,300 digits from text, but not from a Decimal.
        _, figures, exponent = Decimal(value).as_tuple()
        printed = int(Decimal((0, figures, 0))) * mpmath.mpf(10) ** exponent
        return Estimate(value, error_text(estimate.error + abs(printed - estimate.value)))


def print_estimate(estimate: Estimate, as_json: bool) -> None:
    """One line for each value, or one JSON object."""
    values, errors = map(np.asarray, estimate)
    if as_json:
        print(json.dumps({"value": values.tolist(), "error": errors.tolist()}))
    else:
        for value, error in zip(values.ravel().tolist(), errors.ravel().tolist(), strict=True):
            print(f"{value} +/- {error if isinstance(error, str) else error_text(error)}")
