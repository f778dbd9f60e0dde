"""Numbers and lists of vertices, exactly as typed."""

import math
import numbers
import re
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any

from derive._text.limits import MAX_DIGITS, MAX_EXPONENT, check_length, quote

_DECIMAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?")


def parse_decimal(text: str) -> Fraction:
    """The exact value of one decimal, such as "0.1" or "1e-3"."""
    match = _DECIMAL.fullmatch(text)
    if not match:
        raise ValueError(f"{quote(text)} is not a finite number; write one such as 2, 0.1, 1e-3 or 1/3")
    if len(text) > MAX_DIGITS:
        raise ValueError(f"a number is too long; the limit is {MAX_DIGITS} digits")
    if abs(int(match[1] or 0)) > MAX_EXPONENT:
        raise ValueError(f"the exponent of {quote(text)} is too large; the limit is {MAX_EXPONENT}")
    return Fraction(text)


def parse_number(text: str) -> Fraction:
    """The exact value of a decimal, or of a ratio of two: "0.1", "1e-3", "1/3"."""
    above, slash, below = text.replace("−", "-").partition("/")
    numerator, denominator = parse_decimal(above.strip()), parse_decimal(below.strip()) if slash else 1
    if not denominator:
        raise ValueError(f"{quote(text)} divides by zero")
    return numerator / denominator


def refuse_units(value: object) -> None:
    """Refuse a quantity of astropy, Pint, unyt or the like, whose unit would be dropped silently."""
    for name in ("unit", "units"):
        # xarray and pandas show metadata and columns as attributes too. Those do not count.
        declared = hasattr(type(value), name) or name in getattr(value, "__dict__", ())
        if declared and (unit := getattr(value, name, None)) is not None:
            raise ValueError(
                f"a quantity with the unit {quote(str(unit))} is not accepted; convert all input to one "
                "system of units, and give plain numbers"
            )


def _from_mpmath(sign: int, mantissa: int, exponent: int, bits: int) -> Fraction:
    """The short decimal that rounds to this binary number, if there is one, and else its exact value.

    An mpf does not record its precision, and its own text depends on the global `mp.dps`.
    """
    if abs(exponent + bits) * math.log10(2) > MAX_EXPONENT or bits * math.log10(2) > MAX_DIGITS:
        raise ValueError(f"a number is beyond the limits of {MAX_DIGITS} digits and exponent {MAX_EXPONENT}")
    exact, precision = (-1) ** sign * mantissa * Fraction(2) ** exponent, max(bits, 53)
    # Beyond a float's 15 digits, four fewer are tried, so that a decimal seldom fits by accident.
    context = Context(prec=max(15, int(precision * math.log10(2)) - 4))
    short = Fraction(context.divide(exact.numerator, exact.denominator))
    return short if abs(short - exact) <= Fraction(2) ** (exponent + bits - precision - 1) else exact


def to_fraction(value: Any) -> Fraction:
    """The exact value of any kind of real number. A float is read as the shortest decimal that gives it.

    The result depends on neither NumPy's print options nor mpmath's precision.
    """
    if isinstance(value, str):
        return parse_number(value)
    if type(value) not in (int, float, Fraction):
        refuse_units(value)
    if getattr(value, "shape", None) == () and not isinstance(value, numbers.Number):
        value = value[()]  # a NumPy array without axes
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if getattr(value, "is_Float", False) and value._prec <= 53 and float(value):
        value = float(value)  # SymPy prints only 15 of a float's digits
    if isinstance(value, numbers.Real) and hasattr(value, "dtype"):
        import numpy as np

        return parse_number(np.format_float_scientific(value))  # type: ignore[arg-type]
    if type(value).__module__.startswith("mpmath") and getattr(value, "_mpf_", (0, 0))[1]:
        return _from_mpmath(*map(int, value._mpf_))
    if isinstance(value, numbers.Real | Decimal) or getattr(value, "is_Number", False):
        return parse_number(str(value))
    raise ValueError(f"{quote(str(value))} is not a rational number; give one such as 2, 0.1 or '1/3'")


def split_vertices(text: str) -> list[list[str]]:
    """The coordinates of "0,0; 2,0; 3,2", still as text. A lone pair "0, 1" is a segment."""
    check_length(text)
    separator = "," if re.search(r",|[-+*/^] ", text) else None  # else spaces separate, as in "0 0; 2 0"
    rows = [row.split(separator) for row in re.split(r"[;\n]", text) if row.strip()]
    if len(rows) == 1 and len(rows[0]) == 2:
        return [[x] for x in rows[0]]
    if len(rows) < 2 or len({len(row) for row in rows}) > 1:
        raise ValueError(
            f"cannot read {quote(text)} as vertices: give each the same number of coordinates, "
            "as in '0,0; 2,0; 3,2'"
        )
    return rows


def parse_vertices(text: str) -> list[tuple[Fraction, ...]]:
    """The points of "0,0; 2,0; 3,2". A lone pair "0, 1" is a segment."""
    return [tuple(parse_number(x) for x in row) for row in split_vertices(text)]
