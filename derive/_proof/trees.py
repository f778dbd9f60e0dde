"""A SymPy expression as a tree whose branches are chosen by the signs of polynomials."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import sympy as sp

from derive._exact import Vector, dot, primitive
from derive._proof.ratios import Ratio, add, multiply, negated, power, subtract
from derive._text import to_fraction

_MAX_FACTORED_DEGREE = 24
_TRUTH = {"<": "100", "<=": "110", "==": "010", "!=": "101", ">=": "011", ">": "001"}  # at -, 0, +


@dataclass(frozen=True, eq=False)
class Node:
    """An operation that waits for signs. Leaves are a `Ratio`, True or False.

    apply: `data` of all the arguments        select: `data[sign]` of the one argument
    cases: the value in `data` whose argument, a condition, is the first to hold
    junction: `data` (True: or, False: and) if any argument is, else its opposite
    """

    kind: str
    arguments: tuple[Any, ...] = ()
    data: Any = None
    cut: Vector | None = None  # a form whose sign is needed next


OPAQUE = Node("opaque")  # undefined, or outside the class that can be decided


def applied(function: Callable[..., Any], *arguments: Any) -> Any:
    if any(isinstance(x, Node) for x in arguments):
        return Node("apply", arguments, function)
    return function(*arguments)


def _select(test: Any, negative: Any, zero: Any, positive: Any) -> Node:
    return Node("select", (test,), {-1: negative, 0: zero, 1: positive})


def compared(difference: Any, relation: str) -> Node:
    return _select(difference, *(truth == "1" for truth in _TRUTH[relation]))


def _extreme(trees: list[Any], largest: bool) -> Any:
    if len(trees) == 1:
        return trees[0]
    a, b = _extreme(trees[::2], largest), _extreme(trees[1::2], largest)
    return _select(applied(subtract, a, b), *((b, a, a) if largest else (a, a, b)))


class Compiler:
    def __init__(self, variables: Sequence[Any], meaning: Mapping[Any, Any]) -> None:
        self.ring = sp.ring([f"x{i}" for i in range(len(variables))], sp.QQ)[0]
        self.symbols = {
            x.name: Ratio(g, self.ring.one) for x, g in zip(variables, self.ring.gens, strict=True)
        }
        self.symbols |= {x.name: self._tree(value, self._plain) for x, value in meaning.items()}
        self.tree: Callable[[Any], Any] = cache(lambda expression: self._tree(expression, self.tree))
        self.factors = cache(self._factors)
        self._echelon = cache(self._basis)

    def _plain(self, expression: Any) -> Any:
        return self._tree(expression, self._plain)

    def _tree(self, e: Any, tree: Callable[[Any], Any]) -> Any:
        if e.is_Symbol:
            return self.symbols[e.name]
        if e.is_Rational or e.is_Float:
            return Ratio(self.ring(sp.QQ(*to_fraction(e).as_integer_ratio())), self.ring.one)
        if e is sp.true or e is sp.false:
            return bool(e)
        if e.is_Add or e.is_Mul:
            return applied(lambda *xs: reduce(add if e.is_Add else multiply, xs), *map(tree, e.args))
        if e.is_Pow and (e.exp.is_Rational or e.exp.is_Float) and to_fraction(e.exp).denominator == 1:
            base, exponent = tree(e.base), int(e.exp)
            if exponent > 0:
                return applied(lambda x: power(x, exponent), base)
            inverse = Node("apply", (base,), lambda x: power(x, exponent))
            return _select(base, inverse, OPAQUE, inverse) if exponent else tree(sp.S.One)
        if isinstance(e, sp.Abs):
            return _select(x := tree(e.args[0]), applied(negated, x), x, x)
        if isinstance(e, sp.Max | sp.Min):
            return _extreme([tree(x) for x in e.args], isinstance(e, sp.Max))
        if isinstance(e, sp.sign):
            return _select(tree(e.args[0]), *(tree(sp.Integer(sign)) for sign in (-1, 0, 1)))
        if isinstance(e, sp.Heaviside):
            return _select(tree(e.args[0]), tree(sp.S.Zero), tree(e.args[1]), tree(sp.S.One))
        if isinstance(e, sp.Piecewise):
            values, conditions = zip(*(map(tree, pair.args) for pair in e.args), strict=True)
            return Node("cases", (*conditions, True), (*values, OPAQUE))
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
        return OPAQUE

    def _factors(self, p: Any) -> tuple[int, list[tuple[Vector, int]], list[tuple[Any, int]]]:
        """The sign of a polynomial's constant factor, its linear factors and its others, with powers."""
        degree = max(map(sum, p), default=0)
        if degree == 0:
            constant, factors = p.LC, []
        else:
            constant, factors = p.factor_list() if 1 < degree <= _MAX_FACTORED_DEGREE else (1, [(p, 1)])
        linear = [
            (primitive([*map(f.coeff, self.ring.gens), f.coeff(1)]), k) for f, k in factors if f.is_linear
        ]
        return (constant > 0) - (constant < 0), linear, [(f, k) for f, k in factors if not f.is_linear]

    def _basis(self, equations: tuple[Vector, ...]) -> list[Any]:
        if not equations:
            return []
        earlier = self._echelon(equations[:-1])
        last = dot(equations[-1], (*self.ring.gens, 1))
        return [*earlier, last.rem(earlier) if earlier else last]

    def vanishes(self, p: Any, equations: tuple[Vector, ...]) -> bool:
        # Linear forms with distinct leading variables are a Gröbner basis, so the remainder decides.
        return not p or (bool(equations) and not p.rem(self._echelon(equations)))
