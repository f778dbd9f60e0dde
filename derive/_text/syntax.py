"""Text as a syntax tree, within the limits on length and nesting."""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

from derive._text.limits import MAX_NESTING, check_length, quote
from derive._text.numbers import parse_decimal

ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_QUOTED_OR_SIGN = re.compile(r"""'[^']*'|"[^"]*"|[\s^−≤≥#]""")
_LAMBDA = re.compile(r"""('[^']*'|"[^"]*")|\blambda\b(?![^:]{0,40}:)""")
_SIGNS = {"^": "**", "−": "-", "≤": "<=", "≥": ">=", "#": "?"}  # "#" would silently drop the rest

_OPERAND = r"(?!(if|else|and|or|not)\b)[^\W\d]"  # how a name begins
_PRODUCT = "a product needs its sign, as in 2*x"
# Common mistakes, and what to write instead. The first that matches is reported.
_HINTS = {
    r"^$": "it is empty",
    r"\\": "LaTeX is not read; write (a + b)/2, sqrt(x) and abs(x)",
    r"√": "write a root as sqrt(x)",
    r"&&|\|\|": "join conditions with and, or with or",
    r"\.(\*|/)": "write * and / without a dot",
    r"[-+*/<>=&|]$": "it ends in an operator",
    r"\?.*:": "write a choice as: a if condition else b",
    r"[{,]\s*\*\s*:": "name each group, since * stands for none of them here",
    r"\{.*:|\(\w+:\w": "quote a name that has spaces or signs, as in {'UO2-3%': 0.1}",
    rf"(?<![\w.])[\d.]+\s*(?![eE][-+]?\d){_OPERAND}|\)\s*{_OPERAND}|\b{_OPERAND}\w*\s+{_OPERAND}": _PRODUCT,
    r"(?<![<>=!])=(?!=)": "give only the right side of an equation, and compare with ==",
    r"\bif\b(?!.*\belse\b)": "an if needs its else",
}


def _cause(line: str, error: Exception) -> str:
    """The explanation of a syntax error.

    The hints see only the start of a long line. An "x" is appended, so the cut leaves no operator at its end.
    """
    why = str(getattr(error, "msg", error)).partition(";")[0]
    if re.search("never closed|unmatched|does not match", why) and "\\" not in line:
        return f"{why}; check the brackets"
    start = line[:2000] + "x" * (len(line) > 2000)
    hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, start)), None)
    return hint or f"{why}; write it as in Python"


class Parsed:
    """Text within the limits on length and nesting, and its syntax tree."""

    def __init__(self, text: str) -> None:
        check_length(text)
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
            raise ValueError(f"cannot read {quote(text)}: {_cause(line, error)}") from None
        except (RecursionError, MemoryError):
            raise ValueError("the text chains too many operations; group them in brackets") from None

    def text(self, node: ast.expr) -> str:
        """A node's text, with its signs as Python spells them. The tree's offsets count bytes."""
        return self._bytes[node.col_offset : node.end_col_offset].decode()

    def number(self, node: ast.expr) -> Fraction | None:
        """The value of a numeric literal, exactly as typed."""
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return parse_decimal(self.text(node).replace("_", ""))
        return None

    def chain(self, node: ast.expr) -> Iterator[tuple[type, ast.expr]]:
        """The (operator, operand) pairs of ``a + b * c - d``, from the left and without recursion."""
        links = []
        while isinstance(node, ast.BinOp) and type(node.op) in ARITHMETIC:
            links.append((type(node.op), node.right))
            node = node.left
        return reversed([*links, (ast.Add, node)])
