"""Decide where two piecewise rational expressions agree, by cutting space along their linear conditions.

The difference is compiled to a tree. On a convex set, `_Reducer` settles every sign that is constant
there. If a linear form's sign is still open, the set is cut into the parts where it is positive,
zero and negative, so sets of every dimension are met, down to points. What is left at the end is
one polynomial, which either vanishes on the set or does not.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from math import prod
from typing import Any, NamedTuple

import sympy as sp

from derive._halfspaces import Convex, Vector
from derive._polytope import dot, primitive
from derive._text import to_fraction

MAX_CASES = 200_000
MAX_WORK = 300_000  # the pairs of terms in one product of polynomials
_MAX_FACTORED_DEGREE = 24

_TRUTH = {"<": "100", "<=": "110", "==": "010", "!=": "101", ">=": "011", ">": "001"}  # at -, 0, +


class _Ratio(NamedTuple):
    above: Any
    below: Any


@dataclass(frozen=True, eq=False)
class _Node:
    """An operation that waits for signs. Leaves are a `_Ratio`, True or False.

    apply: `data` of all the arguments        select: `data[sign]` of the one argument
    cases: the value in `data` whose argument, a condition, is the first to hold
    junction: `data` (True: or, False: and) if any argument is, else its opposite
    """

    kind: str
    arguments: tuple[Any, ...] = ()
    data: Any = None
    cut: Vector | None = None  # a form whose sign is needed next


_OPAQUE = _Node("opaque")  # undefined, or outside the class that can be decided


class Doubt(NamedTuple):
    """A set on which two expressions differ as polynomials (`certain`) or could not be compared."""

    convex: Convex
    certain: bool


def doubts(
    left: Any,
    right: Any,
    variables: Sequence[Any],
    positive: Sequence[Any] = (),
    boundaries: bool = True,
    meaning: Mapping[Any, Any] | None = None,
) -> Iterator[Doubt]:
    """The sets on which equality is not proved, those of full dimension first.

    Only values of the `variables` count at which all of `positive` are positive, and which their own
    assumptions allow. `meaning` replaces variables on both sides. Symbols are matched by name.
    """
    compiler = _Compiler(variables, meaning or {})
    tests = [(x, ">") for x in positive]
    for x in variables:
        signs = {">": x.is_positive, "<": x.is_negative, ">=": x.is_nonnegative, "<=": x.is_nonpositive}
        tests += [(x, relation) for relation, holds in (signs | {"!=": x.is_nonzero}).items() if holds]
    domain = _Node("junction", tuple(_compare(compiler.tree(x), relation) for x, relation in tests), False)
    difference = _apply(_subtract, compiler.tree(left), compiler.tree(right))
    root = _Node("cases", (domain, True), (difference, compiler.tree(sp.S.Zero)))

    # A determinant that is known not to vanish need not be linear: try each of its signs.
    known = [
        compiler.tree(x.args[0] if isinstance(x, sp.Abs) else x)
        for term in positive
        for x in sp.Mul.make_args(term)
    ]
    curved = list({f: None for x in known if isinstance(x, _Ratio) for f, _ in compiler.factors(x.above)[2]})
    space = Convex.space(len(variables))
    solid = [(space, root, dict(zip(curved, s, strict=True))) for s in product((-1, 1), repeat=len(curved))]
    thin: list[tuple[Convex, Any, dict[Any, int]]] = []
    for _ in range(MAX_CASES):
        if not solid and not thin:
            return
        convex, tree, assumed = (solid or thin).pop()
        tree = _Reducer(convex, compiler.factors, assumed).reduce(tree)
        if isinstance(tree, _Ratio):
            if not compiler.vanishes(tree.above, convex.equations):
                yield Doubt(convex, True)
        elif tree.cut is None:
            yield Doubt(convex, False)
        else:
            for part in reversed(convex.split(tree.cut)):
                if boundaries or not part.equations:
                    (thin if part.equations else solid).append((part, tree, assumed))
    yield from (Doubt(case[0], False) for case in (solid or thin)[-1:])


def _times(p: Any, q: Any) -> Any:
    if len(p) * len(q) > MAX_WORK:
        raise ValueError(f"a polynomial is too large to expand; the limit is {MAX_WORK:,} products of terms")
    return p * q


def _ratio(above: Any, below: Any) -> _Ratio:
    if not below.is_ground:
        above, below = above.cancel(below)
    return _Ratio(above.quo_ground(below.LC), below.monic())


def _add(a: _Ratio, b: _Ratio) -> _Ratio:
    if a.below == b.below:
        return _Ratio(a.above + b.above, a.below)
    return _ratio(_times(a.above, b.below) + _times(b.above, a.below), _times(a.below, b.below))


def _negative(a: _Ratio) -> _Ratio:
    return _Ratio(-a.above, a.below)


def _subtract(a: _Ratio, b: _Ratio) -> _Ratio:
    return _add(a, _negative(b))


def _multiply(a: _Ratio, b: _Ratio) -> _Ratio:
    if a.below.is_one and b.below.is_one:
        return _Ratio(_times(a.above, b.above), a.below)
    return _ratio(_times(a.above, b.above), _times(a.below, b.below))


def _power(a: _Ratio, exponent: int) -> _Ratio:
    if exponent < 0:
        return _power(_ratio(a.below, a.above), -exponent)
    if exponent == 1:
        return a
    half = _power(a, exponent // 2)
    return _multiply(_multiply(half, half), a) if exponent % 2 else _multiply(half, half)


def _apply(function: Callable[..., Any], *arguments: Any) -> Any:
    if any(isinstance(x, _Node) for x in arguments):
        return _Node("apply", arguments, function)
    return function(*arguments)


def _select(test: Any, negative: Any, zero: Any, positive: Any) -> _Node:
    return _Node("select", (test,), {-1: negative, 0: zero, 1: positive})


def _compare(difference: Any, relation: str) -> _Node:
    return _select(difference, *(truth == "1" for truth in _TRUTH[relation]))


def _extreme(trees: list[Any], largest: bool) -> Any:
    if len(trees) == 1:
        return trees[0]
    a, b = _extreme(trees[::2], largest), _extreme(trees[1::2], largest)
    return _select(_apply(_subtract, a, b), *((b, a, a) if largest else (a, a, b)))


class _Compiler:
    def __init__(self, variables: Sequence[Any], meaning: Mapping[Any, Any]) -> None:
        self.ring = sp.ring([f"x{i}" for i in range(len(variables))], sp.QQ)[0]
        self.symbols = {
            x.name: _Ratio(g, self.ring.one) for x, g in zip(variables, self.ring.gens, strict=True)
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
            return _Ratio(self.ring(sp.QQ(*to_fraction(e).as_integer_ratio())), self.ring.one)
        if e is sp.true or e is sp.false:
            return bool(e)
        if e.is_Add or e.is_Mul:
            return _apply(lambda *xs: reduce(_add if e.is_Add else _multiply, xs), *map(tree, e.args))
        if e.is_Pow and (e.exp.is_Rational or e.exp.is_Float) and to_fraction(e.exp).denominator == 1:
            base, exponent = tree(e.base), int(e.exp)
            if exponent > 0:
                return _apply(lambda x: _power(x, exponent), base)
            inverse = _Node("apply", (base,), lambda x: _power(x, exponent))
            return _select(base, inverse, _OPAQUE, inverse) if exponent else tree(sp.S.One)
        if isinstance(e, sp.Abs):
            return _select(x := tree(e.args[0]), _apply(_negative, x), x, x)
        if isinstance(e, sp.Max | sp.Min):
            return _extreme([tree(x) for x in e.args], isinstance(e, sp.Max))
        if isinstance(e, sp.sign):
            return _select(tree(e.args[0]), *(tree(sp.Integer(sign)) for sign in (-1, 0, 1)))
        if isinstance(e, sp.Heaviside):
            return _select(tree(e.args[0]), tree(sp.S.Zero), tree(e.args[1]), tree(sp.S.One))
        if isinstance(e, sp.Piecewise):
            values, conditions = zip(*(map(tree, pair.args) for pair in e.args), strict=True)
            return _Node("cases", (*conditions, True), (*values, _OPAQUE))
        if e.is_Relational and isinstance(e.lhs, sp.Expr):
            left, right = map(tree, e.args)
            if len(ends := [x for x in e.args if x in (sp.oo, -sp.oo)]) == 1:  # as from Interval(0, oo)
                holds = bool(e.func(*(x if x in ends else 0 for x in e.args)))
                return _apply(lambda _: holds, right if e.lhs in ends else left)
            return _compare(_apply(_subtract, left, right), e.rel_op)
        if isinstance(e, sp.And | sp.Or):
            return _Node("junction", tuple(map(tree, e.args)), isinstance(e, sp.Or))
        if isinstance(e, sp.Not):
            return _apply(lambda truth: not truth, tree(e.args[0]))
        if isinstance(e, sp.ITE | sp.Xor | sp.Implies | sp.Equivalent):
            return tree(e.to_nnf(simplify=False))
        return _OPAQUE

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


class _Reducer:
    """Simplifies trees by all that is constant on one convex set."""

    def __init__(self, convex: Convex, factors: Callable[[Any], Any], assumed: dict[Any, int]) -> None:
        self.convex, self.factors, self.assumed = convex, factors, assumed
        self.done: dict[_Node, Any] = {}

    def reduce(self, tree: Any) -> Any:
        if not isinstance(tree, _Node) or tree is _OPAQUE:
            return tree
        if tree not in self.done:
            self.done[tree] = self._step(tree)
        return self.done[tree]

    def _step(self, node: _Node) -> Any:
        data = node.data
        arguments: list[Any] = []
        if node.kind == "junction":
            for argument in map(self.reduce, node.arguments):
                if argument is data:
                    return data
                if isinstance(argument, _Node):
                    arguments.append(argument)
            if not arguments:
                return not data
        elif node.kind == "cases":
            data = []
            for condition, value in zip(map(self.reduce, node.arguments), node.data, strict=True):
                if condition is True and not arguments:
                    return self.reduce(value)
                if condition is not False:
                    arguments.append(condition)
                    data.append(value)
                if condition is True:
                    break
        else:
            arguments = [self.reduce(argument) for argument in node.arguments]
            if not any(isinstance(argument, _Node) for argument in arguments):
                return data(*arguments) if node.kind == "apply" else self._choose(arguments[0], data)
        cut = next((x.cut for x in arguments if isinstance(x, _Node) and x.cut), None)
        return _Node(node.kind, tuple(arguments), data, cut)

    def _choose(self, test: _Ratio, branches: dict[int, Any]) -> Any:
        signs: list[tuple[int | None, int]] = []
        cut = None
        for polynomial in test[:1] if test.below.is_one else test:
            constant, linear, curved = self.factors(polynomial)
            signs += [(constant, 1), *((self.assumed.get(factor), k) for factor, k in curved)]
            for form, k in linear:
                signs.append((sign := self.convex.sign(form), k))
                cut = form if sign is None else cut
        if any(sign == 0 for sign, _ in signs):
            return self.reduce(branches[0])
        if any(sign is None for sign, _ in signs):
            return _Node("select", (test,), branches, cut)
        return self.reduce(branches[prod(sign**k for sign, k in signs if sign)])
