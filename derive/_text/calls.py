"""Text in the form of a call, such as a law with its parameters."""

import ast
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from derive._text.limits import check_size, quote
from derive._text.syntax import ARITHMETIC, Parsed

_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}


@dataclass(frozen=True)
class Name:
    """A bare name among a law's arguments."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Expression:
    """Any other argument, as it was typed.

    If it is arithmetic, `operator` is a sign such as "/" or a function's name, and `operands` holds the
    values that it acts on.
    """

    text: str
    operator: str | None = None
    operands: tuple[Any, ...] = ()

    def __str__(self) -> str:
        return self.text


def parse_call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """The name, arguments and keyword arguments of text such as "Wiener(dt=1/10, drift=[1, 0])".

    A value is a Fraction, an infinity, None, a list of values, a dictionary of them by name, a quoted
    string, a `Name`, or an `Expression`.
    """
    parsed = Parsed(text)
    call = parsed.tree
    if isinstance(call, ast.Name):
        return call.id, [], {}
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
        raise ValueError(f"cannot read {quote(text)}: write a name and its arguments, as in Wiener(dt=0.1)")
    keywords: dict[str, Any] = {}
    try:
        for keyword in call.keywords:
            if keyword.arg is None or keyword.arg in keywords:
                raise ValueError(f"cannot read {quote(text)}: give each argument once, as name=value")
            keywords[keyword.arg] = _argument(parsed, keyword.value)
        return call.func.id, [_argument(parsed, node) for node in call.args], keywords
    except ZeroDivisionError:
        raise ValueError(f"{quote(text)} divides by zero") from None
    except RecursionError:
        raise ValueError("the text chains too many operations; simplify it") from None


def _argument(parsed: Parsed, node: ast.expr) -> Any:
    """One of the values that `parse_call` lists. Arithmetic on rationals is done at once."""
    if (number := parsed.number(node)) is not None:
        return number
    match node:
        case ast.Constant(value=None | str() as value):
            return value
        case ast.Name(id=name):
            return {"inf": math.inf, "oo": math.inf, "none": None}.get(name.lower(), Name(parsed.text(node)))
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_argument(parsed, item) for item in items]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            if isinstance(operand := _argument(parsed, node.operand), Fraction | float):
                return -operand if isinstance(sign, ast.USub) else operand
            return Expression(
                parsed.text(node), "-" if isinstance(sign, ast.USub) else "+", (Fraction(0), operand)
            )
        case ast.Dict():
            names = [
                key and str(key.value if isinstance(key, ast.Constant) else parsed.text(key))
                for key in node.keys
            ]
            if None in names or len(set(names)) < len(names):
                raise ValueError(
                    f"cannot read {quote(parsed.text(node))}: give each name once, as in {{fuel: 0.1}}"
                )
            return {name: _argument(parsed, value) for name, value in zip(names, node.values, strict=True)}
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]):
            return Expression(parsed.text(node), name.lower(), tuple(_argument(parsed, x) for x in operands))
        case ast.BinOp():
            left, right = _argument(parsed, node.left), _argument(parsed, node.right)
            if isinstance(left, Fraction) and isinstance(right, Fraction):
                if type(node.op) in ARITHMETIC:
                    check_size(result := ARITHMETIC[type(node.op)](left, right))
                    return result
                if isinstance(node.op, ast.Pow) and right.denominator == 1:
                    check_size(left, right)
                    return left**right
            return Expression(parsed.text(node), _SIGNS.get(type(node.op)), (left, right))
    return Expression(parsed.text(node))
