"""Numbers and lists of vertices, exactly as typed."""

import numbers
import re
from decimal import Decimal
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


def to_fraction(value: Any) -> Fraction:
    """The exact value of any kind of real number. A float is read as the decimal that was typed."""
    if isinstance(value, str):
        return parse_number(value)
    if getattr(value, "shape", None) == () and not isinstance(value, numbers.Number):
        value = value[()]  # a NumPy array without axes
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if getattr(value, "is_Float", False) and value._prec <= 53 and float(value):
        value = float(value)  # SymPy prints only 15 of a float's digits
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
