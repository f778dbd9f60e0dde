"""Expressions as LaTeX that fits the page.

TeX breaks a line of mathematics only outside all braces and growing brackets. So a wide sum, product, call or
list of cases is set with plain brackets, and whatever cannot break, such as a root, gets a name for its
argument. Parts that occur several times get names too.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from derive._export.printer import greek

# The unit of width is one digit, or 5 pt. A line within a list of cases is 64 wide.
_WIDEST = 44  # of a part that cannot break, with room for the estimate's error
_WORTH_A_NAME = 11  # a narrower part is repeated rather than named
_LONG = 10**20  # an integer of this size may be broken over lines
_SIGN, _BRACKETS = 2.5, 2.5  # the widths of a spaced operator, and of a pair of brackets
_UNEVALUATED = (sp.Function, sp.Min, sp.Max, sp.Rel, sp.And, sp.Piecewise)


@lru_cache(maxsize=1 << 16)
def width(e: Any) -> float:
    """About how wide an expression is when typeset."""
    if e.is_Symbol:
        return 0.4 + 1.3 * len(re.sub(r"\\[A-Za-z]+", "x", re.sub("[_{}]", "", e.name)))
    if e.is_Rational:
        return max(len(str(e.p)), len(str(e.q))) + 0.5
    widths = [width(x) for x in e.args]
    if e.is_Mul:
        sides = (sp.Mul.make_args(side) for side in sp.fraction(e, exact=True))
        return 1 + max(sum(width(x) + _BRACKETS * x.is_Add for x in side) for side in sides)
    if e.is_Pow:
        return widths[0] + _BRACKETS + (1 if e.exp.is_Rational else widths[1])
    if e.is_Piecewise:
        return max(widths)  # that of its widest row
    if e.is_Add or e.is_Relational:
        return sum(widths) + _SIGN * (len(widths) - 1)
    name = {"Abs": -1.5, "exp": -2.0, "acos": 6, "asin": 6, "atan": 6}.get(e.func.__name__, 3.5)
    return sum(widths) + len(widths) + name + _BRACKETS if widths else 1.5


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Typesets wide expressions so that lines can break, and treats symbols' names as text, not as LaTeX."""

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> Any:
        if symbol.is_Dummy:
            return symbol.name
        if stem := re.fullmatch(r"([^']+)('{1,3})", symbol.name):
            return f"{{{self._print_Symbol(sp.Symbol(stem[1]), style)}}}{stem[2]}"
        if symbol.name in ("dx", "dy", "dz"):
            return rf"\Delta {symbol.name[1]}"
        name = (greek(symbol.name[:1] or "?") or symbol.name[:1]) + symbol.name[1:]
        if name != symbol.name and symbol.name[1:2].isalpha():
            name = name.replace(symbol.name[1:], f"_{symbol.name[1:]}")
        if re.fullmatch("[A-Za-z]+_?[A-Za-z0-9]*", name) and len(name) <= 20:
            return super()._print_Symbol(sp.Symbol(name), style)
        return word("mathit", symbol.name)

    _print_Dummy = _print_Symbol

    def _print_Rational(self, number: Any) -> Any:
        if max(abs(number.p), number.q) < _LONG:
            return super()._print_Rational(number)
        digits = re.sub(r"(\d{20})", r"\1\\allowbreak ", str(abs(number)))
        return "- " * (number.p < 0) + (digits if number.q == 1 else f"({digits})")

    def _factor(self, e: Any) -> str:
        text: str = self._print(e)
        return rf"\bigl({text}\bigr)" if e.is_Add else text

    def _print_Mul(self, product: Any) -> Any:
        number, rest = product.as_coeff_Mul()
        if width(product) <= _WIDEST and max(abs(number.p), number.q) < _LONG:
            return super()._print_Mul(product)
        wide = [x for x in rest.as_ordered_factors() if width(x) > _WORTH_A_NAME]
        narrow = sp.Mul(*(x for x in sp.Mul.make_args(rest) if x not in wide))
        if max(abs(number.p), number.q) < _LONG and width(abs(number) * narrow) <= _WIDEST and wide:
            factors = [abs(number) * narrow, *wide] if not narrow.is_Add else [abs(number), narrow, *wide]
        else:
            factors = [abs(number), *rest.as_ordered_factors()]
        return "- " * bool(number < 0) + r" \cdot ".join(self._factor(x) for x in factors if x != 1)

    def _print_Pow(self, power: Any) -> Any:
        if width(power) > _WIDEST and power.exp.is_Integer:
            return rf"\bigl({self._print(power.base)}\bigr)^{{{power.exp}}}"
        return super()._print_Pow(power)

    def _print_Max(self, extreme: Any, exp: str | None = None) -> Any:
        if width(extreme) <= _WIDEST:
            return super()._print_Max(extreme, exp)
        arguments = r",\allowbreak ".join(map(self._print, sorted(extreme.args, key=sp.default_sort_key)))
        return rf"\{extreme.func.__name__.lower()}\bigl({arguments}\bigr)" + (f"^{{{exp}}}" if exp else "")

    _print_Min = _print_Max

    def _print_Function(self, call: Any, exp: str | None = None) -> Any:
        if not isinstance(call, AppliedUndef) or width(call) <= _WIDEST:
            return super()._print_Function(call, exp)
        name, arguments = self._hprint_Function(call.name), r",\allowbreak ".join(map(self._print, call.args))
        return rf"{name}\bigl({arguments}\bigr)" + (f"^{{{exp}}}" if exp else "")

    def _print_Piecewise(self, cases: Any) -> Any:
        if width(cases) <= _WIDEST:
            return super()._print_Piecewise(cases)
        rows = []
        for value, test in cases.args:
            when = r"\text{ otherwise}" if test is sp.true else rf"\text{{ if }} {self._print(test)}"
            rows.append(rf"{self._print(value)} \allowbreak {when}")
        return r"\bigl\{" + r";\allowbreak\ ".join(rows) + r"\bigr\}"

    def _print_And(self, conditions: Any) -> str:
        return r",\allowbreak\ ".join(sorted(map(self._print, conditions.args), key=lambda x: (len(x), x)))


def word(font: str, name: str) -> str:
    """Any text as safe LaTeX in that font, with a possible line break after every twenty characters."""
    letters = re.sub("[^A-Za-z0-9_]", lambda match: f"[{ord(match[0]):x}]", name)
    parts = (letters[k : k + 20].replace("_", r"\_") for k in range(0, len(letters), 20))
    return r"\allowbreak ".join(f"\\{font}{{{part}}}" for part in parts)


def show(expression: Any) -> str:
    """An expression as LaTeX."""
    text: str = _Printer({"inv_trig_style": "full"}).doprint(expression)
    # TeX never breaks a line between \left and \right.
    return re.sub(r"\\(left|right)(?=[()])", "", text) if re.search(r"\d\\allowbreak ", text) else text


def free_letters(expressions: Iterable[Any], preferred: str) -> Iterator[str]:
    """The preferred letters with which no symbol's name begins, and then all of them with a tilde."""
    taken = {x.name[:1] for e in expressions for x in e.atoms(sp.Symbol)}
    yield from (letter for letter in preferred if letter not in taken)
    yield from (rf"\tilde{{{letter}}}" for letter in preferred)


def abbreviated(expressions: Sequence[Any]) -> tuple[list[Any], list[tuple[Any, Any]]]:
    """The expressions with names in them, and each name with its meaning, the innermost first."""
    uses: Counter[Any] = Counter()
    pending = list(expressions)
    while pending:
        uses[e := pending.pop()] += 1
        pending += e.args if uses[e] == 1 else ()
    bound = {x for e in uses if isinstance(e, sp.Integral) for x in e.variables}
    letter, numbers = next(free_letters(expressions, "uwqv")), count(1)
    done: dict[Any, Any] = {}
    names: dict[Any, Any] = {}
    depends: dict[Any, set[Any]] = {x: {x} for x in bound}

    def named(e: Any) -> Any:
        if e not in names:
            on = set().union(*(depends.get(x, ()) for x in e.free_symbols))
            arguments = f"({', '.join(sorted(map(show, on)))})" if on else ""
            names[e] = sp.Dummy(f"{letter}_{{{next(numbers)}}}{arguments}")
            depends[names[e]] = on
        return names[e]

    def shortened(e: Any) -> Any:
        if not e.args:
            return e
        if e not in done:
            new = _rebuilt(e, [shortened(x) for x in e.args])
            while _cannot_break(new) and (
                parts := [x for x in _named_parts(new) if width(x) > _WORTH_A_NAME / 2 and not x.is_Dummy]
            ):
                widest = max(parts, key=width)
                new = _replaced(new, widest, named(widest))
            repeats = uses[e] > 1 and isinstance(e, sp.Expr) and (e.is_number or not e.is_polynomial())
            done[e] = named(new) if repeats and width(new) > _WORTH_A_NAME and not new.is_Mul else new
        return done[e]

    return [shortened(e) for e in expressions], [(name, meaning) for meaning, name in names.items()]


def _cannot_break(e: Any) -> bool:
    if isinstance(e, sp.Integral):
        return bool(sum(max(map(width, limit)) for limit in e.limits) > _WIDEST / 2)
    boxed = isinstance(e, sp.Function) or (e.is_Pow and not e.exp.is_Integer)
    return bool(boxed and width(e) > _WIDEST)


def _named_parts(e: Any) -> list[Any]:
    """The parts of an unbreakable expression that may be replaced by a name."""
    if isinstance(e, sp.Integral):
        return [x for limit in e.limits for x in limit[1:]]
    return [x for part in e.args for x in ([part] if isinstance(part, sp.Expr) else _named_parts(part))]


def _replaced(e: Any, old: Any, new: Any) -> Any:
    return new if e == old else _rebuilt(e, [_replaced(x, old, new) for x in e.args])


def _rebuilt(e: Any, arguments: list[Any]) -> Any:
    if tuple(arguments) == e.args:
        return e
    return e.func(*arguments, evaluate=False) if isinstance(e, _UNEVALUATED) else e.func(*arguments)
