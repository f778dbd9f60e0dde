"""The one parser of users' text: numbers, vertices, laws and expressions.

Text is turned into a syntax tree and read by a whitelist; none of it is ever run. Every fault is a
ValueError. Only `parse_expression` loads SymPy.
"""

import ast
import math
import numbers
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

MAX_LENGTH = 1_000_000
MAX_NESTING = 50
MAX_EXPONENT = 1000
MAX_DIGITS = 4000

ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?")
_QUOTED_OR_SIGN = re.compile(r"""'[^']*'|"[^"]*"|[\s^−≤≥#]""")
_LAMBDA = re.compile(r"""('[^']*'|"[^"]*")|\blambda\b(?![^:]{0,40}:)""")
_SIGNS = {"^": "**", "−": "-", "≤": "<=", "≥": ">=", "#": "?"}  # "#" would silently drop the rest


@dataclass(frozen=True)
class Name:
    """A bare name among a law's arguments."""

    name: str

    def __str__(self) -> str:
        return self.name


def quote(text: str) -> str:
    """Text as a message shows it: quoted, on one line, and short."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


class Source:
    """Text within the limits on length and nesting, and its syntax tree."""

    def __init__(self, text: str) -> None:
        _check_length(text)
        line = _QUOTED_OR_SIGN.sub(lambda m: " " if m[0].isspace() else _SIGNS.get(m[0], m[0]), text).strip()
        depth = 0
        for bracket in re.findall(r"[][()]", line):
            depth += 1 if bracket in "([" else -1
            if depth > MAX_NESTING:
                raise ValueError(f"brackets are nested too deeply; the limit is {MAX_NESTING} levels")
        try:
            self._bytes = line.encode()
            # lambda is a common name, but Python's keyword. Names are read back from the text as typed.
            self.tree = ast.parse(_LAMBDA.sub(lambda m: m[1] or "Lambda", line), mode="eval").body
        except (SyntaxError, ValueError) as error:
            why = str(getattr(error, "msg", error)).partition(";")[0]
            raise ValueError(f"cannot read {quote(text)}: {why}; write it as in Python, as 2*x") from None
        except (RecursionError, MemoryError):
            raise ValueError("the text chains too many operations; group them in brackets") from None

    def text(self, node: ast.expr) -> str:
        return self._bytes[node.col_offset : node.end_col_offset].decode()

    def number(self, node: ast.expr) -> Fraction | None:
        """The value of a numeric literal, exactly as typed."""
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return _decimal(self.text(node).replace("_", ""))
        return None

    def chain(self, node: ast.expr) -> Iterator[tuple[type, ast.expr]]:
        """The (operator, operand) pairs of ``a + b * c - d``, from the left and without recursion."""
        links = []
        while isinstance(node, ast.BinOp) and type(node.op) in ARITHMETIC:
            links.append((type(node.op), node.right))
            node = node.left
        return reversed([*links, (ast.Add, node)])


def _check_length(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the text has {len(text):,} characters; the limit is {MAX_LENGTH:,}")


def check_size(number: Any, exponent: Any = 1) -> None:
    """Refuse a rational number, or a power of it, that has too many digits."""
    size = max(abs(int(number.numerator)), int(number.denominator))
    if abs(exponent) > MAX_EXPONENT:
        raise ValueError(f"an exponent is too large; the limit is {MAX_EXPONENT}")
    if math.log10(size) * abs(exponent) > MAX_DIGITS:
        raise ValueError(f"a number is too long; the limit is {MAX_DIGITS} digits")


def _decimal(text: str) -> Fraction:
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
    numerator, denominator = _decimal(above.strip()), _decimal(below.strip()) if slash else 1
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
    _check_length(text)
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


def parse_expression(text: str, names: Mapping[str, Any] | Iterable[Any] | None) -> Any:
    """The SymPy expression that the text spells, with decimals exact.

    `names` holds the variables allowed: symbols, their names, or a mapping from name to value.
    With None, every unknown name is a real symbol.
    """
    from derive._expression import read_expression

    return read_expression(Source(text), names)


def parse_call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """The name, arguments and keyword arguments of text such as "Wiener(dt=1/10, drift=[1, 0])".

    A value is a Fraction, an infinity, None, a list of values, a quoted string, a `Name`, or the
    text of any other expression.
    """
    source = Source(text)
    call = source.tree
    if isinstance(call, ast.Name):
        return call.id, [], {}
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise ValueError(f"cannot read {quote(text)}: write a name and its arguments, as in Wiener(dt=0.1)")
    keywords: dict[str, Any] = {}
    try:
        for keyword in call.keywords:
            if keyword.arg is None or keyword.arg in keywords:
                raise ValueError(f"cannot read {quote(text)}: give each argument once, as name=value")
            keywords[keyword.arg] = _argument(source, keyword.value)
        return call.func.id, [_argument(source, node) for node in call.args], keywords
    except ZeroDivisionError:
        raise ValueError(f"{quote(text)} divides by zero") from None
    except RecursionError:
        raise ValueError("the text chains too many operations; simplify it") from None


def _argument(source: Source, node: ast.expr) -> Any:
    if (number := source.number(node)) is not None:
        return number
    match node:
        case ast.Constant(value=None | str() as value):
            return value
        case ast.Name(id=name):
            return {"inf": math.inf, "oo": math.inf, "none": None}.get(name.lower(), Name(source.text(node)))
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_argument(source, item) for item in items]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            if isinstance(operand := _argument(source, node.operand), Fraction | float):
                return -operand if isinstance(sign, ast.USub) else operand
        case ast.BinOp():
            left, right = _argument(source, node.left), _argument(source, node.right)
            if isinstance(left, Fraction) and isinstance(right, Fraction):
                if type(node.op) in ARITHMETIC:
                    check_size(result := ARITHMETIC[type(node.op)](left, right))
                    return result
                if isinstance(node.op, ast.Pow) and right.denominator == 1:
                    check_size(left, right)
                    return left**right
    return source.text(node)
