"""Users' text in; exact numbers, a law's arguments or a SymPy expression out.

Text becomes a syntax tree, which a whitelist reads: none of it is ever run. All bad input raises ValueError.

limits       how long and how large the input may be
numbers      text or any kind of number -> a Fraction; text -> vertices
notation     |Δx|² and the like -> plain text
syntax       text -> a syntax tree
calls        "Wiener(dt=1/10)" -> a name and its arguments
laws         the same text and the laws' signatures -> a law's name and its checked arguments
starts       "1 + x*y" -> the coefficients of a polynomial in the position
expressions  text -> a SymPy expression. Only its `whitelist` loads SymPy, on first use
"""

from derive._text.calls import Expression, Name, parse_call
from derive._text.expressions import parse_expression
from derive._text.laws import find_law, parse_law
from derive._text.limits import MAX_EXPONENT, check_size, quote
from derive._text.numbers import parse_number, parse_vertices, refuse_units, split_vertices, to_fraction
from derive._text.starts import CANCELLED_DIGITS, read_polynomial, refuse_symbols

__all__ = [
    "CANCELLED_DIGITS",
    "MAX_EXPONENT",
    "Expression",
    "Name",
    "check_size",
    "find_law",
    "parse_call",
    "parse_expression",
    "parse_law",
    "parse_number",
    "parse_vertices",
    "quote",
    "read_polynomial",
    "refuse_symbols",
    "refuse_units",
    "split_vertices",
    "to_fraction",
]
