"""A SymPy expression as a tree whose branches are chosen by the signs of polynomials."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from math import prod
from typing import Any

import sympy as sp

from derive._exact import (
    Convex,
    Number,
    Polynomial,
    UnknownSign,
    Vector,
    as_fraction,
    composed,
    dot,
    primitive,
    sign,
    weighted_sum,
)
from derive._proof.constants import constants_in, enclosure, factored_roots, is_root
from derive._proof.ratios import Ratio, add, multiply, negated, power, subtract
from derive._text import to_fraction

_MAX_FACTORED_DEGREE = 24  # a condition of higher degree is not factored
_MOST_ENCLOSED = 6  # see `Compiler.enclosures`
_TRUTH = {"<": "100", "<=": "110", "==": "010", "!=": "101", ">=": "011", ">": "001"}  # at -, 0, +


@dataclass(frozen=True, eq=False)
class Node:
    """An operation whose value depends on signs that are not yet known. Leaves are a `Ratio`, True or False.

    Its value depends on its `kind`:

    apply: the function `data` of all the arguments.
    select: `data[sign]`, for the sign of the one argument.
    cases: the entry of `data` whose argument, a condition, is the first to hold.
    junction: the "or" of the arguments if `data` is True, and their "and" if it is False.
    opaque: undefined, or outside the class that can be decided.
    """

    kind: str
    arguments: tuple[Any, ...] = ()
    data: Any = None
    cut: Vector | None = None  # a form whose sign is needed next
    why: str | UnknownSign | None = None  # what keeps it from being decided, if no cut would help


UNDEFINED = Node("opaque", why="is undefined in places")


def applied(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's value if all arguments are leaves, else a node that computes it later."""
    if any(isinstance(x, Node) for x in arguments):
        return Node("apply", arguments, function)
    return function(*arguments)


def _select(test: Any, negative: Any, zero: Any, positive: Any) -> Node:
    return Node("select", (test,), {-1: negative, 0: zero, 1: positive})


def compared(difference: Any, relation: str) -> Node:
    """The truth of `difference` against 0, for a relation such as "<="."""
    return _select(difference, *(truth == "1" for truth in _TRUTH[relation]))


def _extreme(trees: list[Any], largest: bool) -> Any:
    """Max or Min as a balanced tree of comparisons."""
    if len(trees) == 1:
        return trees[0]
    a, b = _extreme(trees[::2], largest), _extreme(trees[1::2], largest)
    return _select(applied(subtract, a, b), *((b, a, a) if largest else (a, a, b)))


class Compiler:
    """Expressions as trees over one ring of polynomials.

    Space has a coordinate for each variable, and then one for each of `monomials`: the products of the
    `fixed` variables and of constants that may stand in a condition beside the others.

    `scalars` maps expressions to numbers of an ordered field. They are further generators of the ring, but no
    coordinates of space: their values become part of the coefficients whenever a sign is needed.
    """

    def __init__(
        self,
        variables: Sequence[Any],
        meaning: Mapping[Any, Any],
        expressions: Sequence[Any],
        fixed: Sequence[Any],
        terms: Sequence[Any],
        scalars: Mapping[Any, Number],
    ) -> None:
        self._fixed = {x.name: x for x in fixed}
        everything = map(self._own, (*meaning.values(), *terms, *expressions))
        constants = constants_in(everything, set(self._fixed), scalars)
        # The outermost constant leads, so that the relations are a Gröbner basis.
        self.meanings = [*variables, *(x ** sp.Rational(1, q) for (x, _), q in reversed(constants.items()))]
        self.ring = sp.ring([f"x{i}" for i in range(len(self.meanings) + len(scalars))], sp.QQ)[0]
        generators = [Ratio(g, self.ring.one) for g in self.ring.gens]
        plain = generators[: len(self.meanings)]
        self._scalars = dict(zip(scalars, generators[len(plain) :], strict=True))
        self._values = list(scalars.values())
        named = (*zip(variables, plain, strict=False), *self._scalars.items())
        self.symbols = {x.name: g for x, g in named if x.is_Symbol}
        self._constants = {x: (constants[x], g) for x, g in zip(constants, reversed(plain), strict=False)}
        self._relations = [x for pair in self._constants.items() if (x := self._relation(*pair)) is not None]
        self.monomials = [g.above.LM[: len(plain)] for g in plain]
        for term in map(self._plain, terms):
            if isinstance(term, Ratio) and term.below.is_one:
                self.monomials += [
                    m for m in self._collected(term.above) if any(m) and m not in self.monomials
                ]
        self.symbols |= {x.name: self._tree(value, self._plain) for x, value in meaning.items()}
        self.tree: Callable[[Any], Any] = cache(lambda expression: self._tree(expression, self.tree))
        self.factors = cache(self._factors)
        self._echelon = cache(self._basis)

    def _own(self, e: Any) -> Any:
        """The expression with the fixed variables in place of other symbols of the same names.

        It is left alone if it has none, since rebuilding a Piecewise is slow.
        """
        namesakes = {x: own for x in e.free_symbols if (own := self._fixed.get(x.name, x)) != x}
        return e.xreplace(namesakes) if namesakes else e

    def _relation(self, key: tuple[Any, bool], entry: tuple[int, Ratio]) -> Any:
        """The polynomial that vanishes by a constant's definition: sin² + cos² − 1, or g^q − b. Else None."""
        (constant, rooted), (order, variable) = key, entry
        if isinstance(constant, sp.sin) and not rooted:
            return variable.above**2 + self._constants[sp.cos(*constant.args), False][1].above ** 2 - 1
        base = self._plain(constant) if rooted else None
        return variable.above**order - base.above if isinstance(base, Ratio) and base.below.is_one else None

    def _reduced(self, p: Any) -> Any:
        return p.rem(self._relations) if self._relations else p

    def _collected(self, p: Any) -> Polynomial:
        """The polynomial in the variables and constants alone, after their relations."""
        n = len(self.meanings)
        return weighted_sum(
            (prod(x**k for x, k in zip(self._values, m[n:], strict=True) if k), {m[:n]: as_fraction(c)})
            for m, c in self._reduced(p).items()
        )

    def coordinates(self) -> list[Any]:
        """What each coordinate of space stands for."""
        return [sp.Mul(*(x**k for x, k in zip(self.meanings, m, strict=True))) for m in self.monomials]

    def enclosures(self) -> list[Vector]:
        """Forms that are positive because the coordinates that are numbers lie in narrow intervals.

        Each interval doubles the number of corners of every set, so only the first few are given.
        """
        numbers = [(k, x) for k, x in enumerate(self.coordinates()) if x.is_number][:_MOST_ENCLOSED]
        forms = []
        for k, number in numbers:
            for way, end in zip((1, -1), enclosure(number), strict=False):
                slopes = (way * (i == k) for i in range(len(self.monomials)))
                forms.append(primitive([*slopes, -way * to_fraction(end)]))
        return forms

    def _plain(self, expression: Any) -> Any:
        """A tree without the cache of `tree`, for use while the symbols are still being set up."""
        return self._tree(expression, self._plain)

    def _tree(self, e: Any, tree: Callable[[Any], Any]) -> Any:
        """One operation as a node or leaf. `tree` compiles its arguments."""
        if e.is_Symbol:
            return self.symbols[e.name]
        if e.is_Rational or e.is_Float:
            return Ratio(self.ring(sp.QQ(*to_fraction(e).as_integer_ratio())), self.ring.one)
        if e is sp.true or e is sp.false:
            return bool(e)
        if e in self._scalars:
            return self._scalars[e]
        if self._constants and (constant := self._as_constant(e)) is not None:
            return constant
        if e.is_Add or e.is_Mul:
            return applied(lambda *xs: reduce(add if e.is_Add else multiply, xs), *map(tree, e.args))
        if e.is_Pow and (e.exp.is_Rational or e.exp.is_Float) and to_fraction(e.exp).denominator == 1:
            base, exponent = tree(e.base), int(e.exp)
            if exponent > 0:
                return applied(lambda x: power(x, exponent), base)
            inverse = Node("apply", (base,), lambda x: power(x, exponent))
            return _select(base, inverse, UNDEFINED, inverse) if exponent else tree(sp.S.One)
        if isinstance(e, sp.Abs):
            return _select(x := tree(e.args[0]), applied(negated, x), x, x)
        if isinstance(e, sp.Max | sp.Min):
            return _extreme([tree(x) for x in e.args], isinstance(e, sp.Max))
        if isinstance(e, sp.sign):
            return _select(tree(e.args[0]), *(tree(sp.Integer(k)) for k in (-1, 0, 1)))
        if isinstance(e, sp.Heaviside):
            return _select(tree(e.args[0]), tree(sp.S.Zero), tree(e.args[1]), tree(sp.S.One))
        if isinstance(e, sp.Piecewise):
            values, conditions = zip(*(map(tree, pair.args) for pair in e.args), strict=True)
            return Node("cases", (*conditions, True), (*values, UNDEFINED))
        if e.is_Relational and isinstance(e.lhs, sp.Expr):
            left, right = map(tree, e.args)
            if len(ends := [x for x in e.args if x in (sp.oo, -sp.oo)]) == 1:  # as from Interval(0, oo)
                holds = bool(e.func(*(x if x in ends else 0 for x in e.args)))
                return applied(lambda _: holds, right if e.lhs in ends else left)
            return compared(applied(subtract, left, right), e.rel_op)
        if isinstance(e, sp.And | sp.Or):
            return Node("junction", tuple(map(tree, e.args)), isinstance(e, sp.Or))
        if isinstance(e, sp.Not):
            return applied(lambda truth: not truth, tree(e.args[0]))
        if isinstance(e, sp.ITE | sp.Xor | sp.Implies | sp.Equivalent):
            return tree(e.to_nnf(simplify=False))
        name = "a root" if is_root(e) else "a power" if e.is_Pow else type(e).__name__
        return Node("opaque", why=f"holds {name}, which is not a ratio of polynomials")

    def _as_constant(self, e: Any) -> Any:
        """The expression in the constants' variables, or None if it is not one of the constants."""
        if not (is_root(e) or isinstance(e, sp.Function | sp.NumberSymbol | sp.Pow)):
            return None
        e = self._own(e)
        if not is_root(e):
            return self._constants.get((e, False), (1, None))[1]
        factors = []
        for base, exponent in factored_roots(e):
            order, variable = self._constants.get((base, True), (0, None))
            if not (order and (exponent * order).is_Integer and variable):
                return None
            value = power(variable, int(exponent * order))
            factors.append(
                value if exponent > 0 or e.is_number else _select(variable, value, UNDEFINED, value)
            )
        return applied(lambda *xs: reduce(multiply, xs), *factors)

    def _factors(self, p: Any) -> tuple[int, list[tuple[Vector, int]], list[tuple[Any, int]]]:
        """The sign of a polynomial's constant factor, and its linear and other factors with exponents."""
        p, one = self._reduced(p), (0,) * len(self.meanings)
        whole = self._is_linear(self._collected(p)) or max(map(sum, p)) > _MAX_FACTORED_DEGREE
        content, factors = (1, [(p, 1)]) if whole else p.factor_list()
        constant, linear, curved = sign(content), [], []
        for f, k in factors:
            terms = self._collected(f)
            if terms.keys() <= {one}:
                constant *= sign(terms.get(one, 0)) ** k
            elif self._constants and (found := _sign(f.as_expr(*self.meanings, *self._scalars))):
                constant *= found**k
            elif self._is_linear(terms):
                linear.append((primitive([terms.get(m, 0) for m in (*self.monomials, one)]), k))
            else:
                curved.append((f, k))
        return constant, linear, curved

    def _is_linear(self, p: Polynomial) -> bool:
        return all(m in self.monomials or not any(m) for m in p)

    def _basis(self, equations: tuple[Vector, ...]) -> list[Any]:
        """The equations as polynomials in echelon form. `_echelon` is this, cached."""
        if not equations:
            return []
        earlier = self._echelon(equations[:-1])
        last = dot(equations[-1], (*(self.ring({m: 1}) for m in self.monomials), 1))
        last = last.rem(earlier) if earlier else last
        return [*earlier, last] if last else earlier

    def vanishes(self, p: Any, convex: Convex) -> bool:
        """Whether a polynomial is shown to be 0 on a set, given the constants' relations."""
        if self._scalars:  # the equations are not over this ring, so the set is parametrised instead
            terms = self._collected(p)
            return not terms or bool(convex.equations and not composed(terms, *convex.affine_hull()))
        # Linear forms with distinct leading variables are a Gröbner basis, so the remainder decides.
        known = [*self._echelon(convex.equations), *self._relations]
        return not p or (bool(known) and not p.rem(known))


def _sign(e: Any) -> int | None:
    """The sign of a number, or None if it holds symbols or cannot be told from 0."""
    try:
        return int(sp.sign(e.evalf(15, strict=True))) if e.is_number else None
    except ArithmeticError:
        return None
