"""The limits on users' text, and how a message quotes it."""

import math
from typing import Any

MAX_LENGTH = 1_000_000
MAX_NESTING = 50
MAX_EXPONENT = 1000
MAX_DIGITS = 4000


def quote(text: str) -> str:
    """Text as a message shows it: quoted, on one line, and short."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def check_length(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the text has {len(text):,} characters; the limit is {MAX_LENGTH:,}")


def check_size(number: Any, exponent: Any = 1) -> None:
    """Refuse a rational number, or a power of it, that has too many digits."""
    size = max(abs(int(number.numerator)), int(number.denominator))
    if abs(exponent) > MAX_EXPONENT:
        raise ValueError(f"an exponent is too large; the limit is {MAX_EXPONENT}")
    if math.log10(size) * abs(exponent) > MAX_DIGITS:
        raise ValueError(f"a number is too long; the limit is {MAX_DIGITS} digits")
