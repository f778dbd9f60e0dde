"""Expressions and names as a programming language spells them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive._export.statements import entry

_SHARED_FUNCTIONS = "sqrt exp log sin cos tan sinh cosh tanh"
_RARE_FUNCTIONS = "acos asin atan atan2 acosh asinh atanh erf erfc expm1 log1p"  # reserved only where used
_LONGEST_NAME = 63  # in Fortran 2008 and MATLAB


def greek(letter: str) -> str | None:
    """The name of a Greek letter, such as "sigma" or "Delta"."""
    *kind, name = unicodedata.name(unicodedata.normalize("NFKC", letter)[0], "?").split()
    if kind[:1] != ["GREEK"] or "LETTER" not in kind or "WITH" in kind:
        return None
    name = name.lower().replace("lamda", "lambda")
    return name.title() if "CAPITAL" in kind else name


def spelled_out(name: str) -> str:
    """Greek letters by their names, and subscripts and the like by their plain forms."""
    return "".join(f"_{word}_" if (word := greek(x)) else x for x in unicodedata.normalize("NFKC", name))


@dataclass(frozen=True)
class Syntax:
    """How one language writes expressions and names."""

    reserved: str  # its keywords, and the names that the printed code relies on
    entry: str  # the pattern of a table's entry
    extremes: tuple[str, str, str] = ("abs", "min", "max")
    prefix: str = ""
    times: str = " * "
    over: str = " / "
    power: str = "({})**({})"
    number: Callable[[float], str] = repr
    fold: Callable[[str], str] = str  # names that fold to the same text clash
    first: str = "[A-Za-z]"
    # A pattern for each function that it writes in another way than name(argument).
    calls: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Printer:
    """Prints the expressions of one function, and gives each symbol a legal name of its own."""

    syntax: Syntax
    function: str
    used: set[str]  # the functions that this code calls
    helpers: dict[str, str] = field(default_factory=dict)  # the name in the code of each helper function
    names: dict[Any, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        syntax, name = self.syntax, self.function
        shared = set(_SHARED_FUNCTIONS.split())
        words = [*syntax.reserved.split(), *self.helpers.values(), *(() if syntax.prefix else shared)]
        words += self.used - set(self.helpers) - {"Abs", "Min", "Max"} - shared
        self._taken = set(map(syntax.fold, words))
        if not isinstance(name, str) or not re.fullmatch(f"{syntax.first}[A-Za-z0-9_]*", name):
            raise ValueError(
                f"the name {name!r} is not an identifier; use a letter, then letters, digits or _"
            )
        if len(name) > _LONGEST_NAME:
            raise ValueError(f"the name has {len(name)} characters; the limit is {_LONGEST_NAME}")
        if syntax.fold(name) in self._taken:
            raise ValueError(f"the name {name!r} is reserved in this language; choose another")
        self._taken.add(syntax.fold(name))

    def name(self, symbol: Any) -> str:
        """The symbol's name in this language, with a number after it if that is taken."""
        # The variables of different cases are never in use at once, so those of equal names can be shared.
        key = (symbol.is_Dummy and type(symbol), symbol.name)
        if key not in self.names:
            name = re.sub("[^A-Za-z0-9]+", "_", spelled_out(symbol.name)).strip("_")[: _LONGEST_NAME - 8]
            name = stem = name if name[:1].isalpha() else f"p{name}"
            numbers = count(1)
            while self.syntax.fold(name) in self._taken:
                name = f"{stem}_{next(numbers)}"
            self._taken.add(self.syntax.fold(name))
            self.names[key] = name
        return self.names[key]

    def __call__(self, e: Any, spelling: Mapping[Any, str] | None = None) -> str:
        """The expression's text. `spelling` overrides the names of some symbols."""
        syntax = self.syntax

        def text(x: Any) -> str:
            return self(x, spelling)

        if e.is_Symbol:
            return (spelling or {}).get(e) or self.name(e)
        if e.is_Rational or e.is_NumberSymbol:
            return self._number(e)
        if e.is_Add:
            return self._sum(e, text)
        if e.is_Mul or (e.is_Pow and (e.exp == -1 or (e.base.is_Symbol and e.exp in (-3, -2, 2, 3)))):
            coefficient, rest = e.as_coeff_Mul()
            return self._product(coefficient, rest, text)
        if e.is_Pow and e.exp is sp.S.Half:
            return f"{syntax.prefix}sqrt({text(e.base)})"
        if e.is_Pow:
            return syntax.power.format(text(e.base), e.exp if e.exp.is_Integer else text(e.exp))
        spelled = dict(zip((sp.Abs, sp.Min, sp.Max), syntax.extremes, strict=True))
        if isinstance(e, AppliedUndef) and e.name in self.helpers:
            return f"{self.helpers[e.name]}({', '.join(map(text, e.args))})"
        if isinstance(e, entry):
            table, row, column = e.args
            return syntax.entry.format(table=text(table), row=text(row), column=column, ordinal=column + 1)
        if pattern := syntax.calls.get(e.func.__name__):
            return pattern.format(*map(text, e.args))
        if e.func not in spelled and e.func.__name__ not in f"{_SHARED_FUNCTIONS} {_RARE_FUNCTIONS}".split():
            raise ValueError(
                f"cannot export {e.func.__name__}(...); put a symbol in its place in the vertices"
            )
        call = syntax.prefix + spelled.get(e.func, e.func.__name__)
        if e.func not in spelled:
            return f"{call}({', '.join(map(text, e.args))})"
        first, *others = (x for _, x in sorted((x.is_number, text(x)) for x in e.args))
        return reduce(lambda a, b: f"{call}({a}, {b})", others, first) if others else f"{call}({first})"

    def _number(self, number: Any) -> str:
        fits = number.is_Rational and abs(number.p) < number.q << 1023
        value = number.p / number.q if fits else float(number)  # the division is correctly rounded
        if abs(value) > 1e308:
            raise ValueError("a coefficient is beyond float64; scale the cells first")
        return self.syntax.number(value if abs(value) > 1e-307 else 0.0)

    def _sum(self, e: Any, text: Callable[[Any], str]) -> str:
        """Terms whose coefficients are equal in size share one multiplication."""
        groups = defaultdict(list)
        for term in e.args:
            coefficient, rest = term.as_coeff_Mul()
            size = None if term.is_Rational or abs(coefficient) == 1 else abs(coefficient)
            groups[size].append((coefficient, rest))
        parts = []
        for size, group in groups.items():
            if size and len(group) > 1:
                sign = -1 if all(c < 0 for c, _ in group) else 1
                inner = sp.Add(*(c / size * sign * rest for c, rest in group))
                parts.append((sign < 0, self._scaled(size, [f"({text(inner)})"], [])))
            else:
                parts += [(c.p < 0, self._product(abs(c), rest, text)) for c, rest in group]
        parts.sort(key=lambda part: (part[0], len(part[1]), part[1]))
        joined = "".join(f" {'-' if negative else '+'} {part}" for negative, part in parts)
        return "-" * parts[0][0] + joined[3:]

    def _product(self, coefficient: Any, rest: Any, text: Callable[[Any], str]) -> str:
        above: list[str] = []
        below: list[str] = []
        for factor in sp.Mul.make_args(rest) if rest != 1 else ():
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            side = below if exponent.is_negative and exponent.is_Rational else above
            exponent = -exponent if side is below else exponent
            if base.is_Symbol and exponent in (2, 3):
                side += [text(base)] * int(exponent)
            else:
                side.append(f"({text(base)})" if base.is_Add and exponent == 1 else text(base**exponent))
        above.sort(key=lambda x: (len(x), x))
        return "-" * bool(coefficient.p < 0) + self._scaled(abs(coefficient), above, sorted(below))

    def _scaled(self, size: Any, above: list[str], below: list[str]) -> str:
        """A positive rational times the factors `above`, over those `below`."""
        if size.q < 1000 and size.q & (size.q - 1):  # a short fraction that no float represents exactly
            size, below = sp.Integer(size.p), [*below, self._number(sp.Integer(size.q))]
        if size != 1 or not above:
            above = [self._number(size), *above]
        return self.syntax.over.join([self.syntax.times.join(above), *below])
