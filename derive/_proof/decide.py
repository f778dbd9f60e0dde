"""Decide where two piecewise rational expressions agree, by cutting space along their linear conditions.

The difference is compiled to a tree. On a convex set, `_Reducer` settles every sign that is constant
there. If a linear form's sign is still open, the set is cut into the parts where it is positive,
zero and negative, so sets of every dimension are met, down to points. What is left at the end is
one polynomial, which either vanishes on the set or does not.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

import sympy as sp

from derive._exact import Convex, Number, UnknownSign
from derive._proof.ratios import Ratio, subtract
from derive._proof.trees import Compiler, Node, applied, compared

MAX_CASES = 200_000
_Case = tuple[Convex, Any, dict[Any, int]]  # a set, a tree, and the signs assumed for non-linear factors


class Unproved(NamedTuple):
    """A set on which two expressions differ as polynomials (`certain`) or could not be compared."""

    convex: Convex
    certain: bool
    why: str  # completes a sentence that begins "the claim"
    coordinates: list[Any]  # what the set's axes stand for: the variables, then any constants and products


def unproved_sets(
    left: Any,
    right: Any,
    variables: Sequence[Any],
    positive: Sequence[Any] = (),
    boundaries: bool = True,
    meaning: Mapping[Any, Any] | None = None,
    fixed: Sequence[Any] = (),
    terms: Sequence[Any] = (),
    scalars: Mapping[Any, Number] | None = None,
) -> Iterator[Unproved]:
    """The sets on which equality is not proved, those of full dimension first.

    Symbols are matched by name.

    variables: they range over all values that their own assumptions allow.
    positive: expressions that restrict that range, by being positive.
    boundaries: whether sets of lower dimension are examined too.
    meaning: expressions that replace variables, on both sides.
    fixed: variables whose functions, such as sin(t), count as constants.
    terms: further expressions in which conditions may be linear.
    scalars: exact values of the irrational numbers or parameters that stand in coefficients.
    """
    compiler = Compiler(variables, meaning or {}, [left, right, *positive], fixed, terms, scalars or {})
    tests = [(x, ">") for x in positive]
    for x in variables:
        signs = {">": x.is_positive, "<": x.is_negative, ">=": x.is_nonnegative, "<=": x.is_nonpositive}
        tests += [(x, relation) for relation, holds in (signs | {"!=": x.is_nonzero}).items() if holds]
    domain = Node("junction", tuple(compared(compiler.tree(x), relation) for x, relation in tests), False)
    difference = applied(subtract, compiler.tree(left), compiler.tree(right))
    # Outside the domain the difference counts as 0.
    root = Node("cases", (domain, True), (difference, compiler.tree(sp.S.Zero)))

    # A determinant that is known not to vanish need not be linear: try each of its signs.
    known = [
        compiler.tree(x.args[0] if isinstance(x, sp.Abs) else x)
        for term in positive
        for x in sp.Mul.make_args(term)
    ]
    curved = list({f: None for x in known if isinstance(x, Ratio) for f, _ in compiler.factors(x.above)[2]})
    space = Convex.space(len(compiler.monomials)).where(*compiler.enclosures())
    assert space is not None
    choices = product((-1, 1), repeat=len(curved))
    return _search(compiler, [(space, root, dict(zip(curved, s, strict=True))) for s in choices], boundaries)


def unproved_parts(
    left: Any,
    parts: Sequence[tuple[Convex, Any]],
    variables: Sequence[Any],
    scalars: Mapping[Any, Number],
    boundaries: bool,
) -> Iterator[Unproved]:
    """`unproved_sets`, for a right side that is given on each of some convex sets."""
    compiler = Compiler(variables, {}, [left, *(right for _, right in parts)], (), (), scalars)
    if len(compiler.monomials) > len(variables):
        why = "holds a constant that is not algebraic"
        return iter([Unproved(parts[0][0], False, why, list(variables))])
    trees = (
        (convex, applied(subtract, compiler.tree(left), compiler.tree(right))) for convex, right in parts
    )
    return _search(compiler, [(convex, tree, {}) for convex, tree in trees], boundaries)


def _search(compiler: Compiler, cases: list[_Case], boundaries: bool) -> Iterator[Unproved]:
    """The parts of these sets on which their trees are not shown to be 0."""
    coordinates = compiler.coordinates()
    solid, thin = ([case for case in cases if bool(case[0].equations) == flat] for flat in (False, True))
    for _ in range(MAX_CASES):
        if not solid and not thin:
            return
        convex, tree, assumed = (solid or thin).pop()
        tree = _Reducer(convex, compiler.factors, assumed).reduce(tree)
        if isinstance(tree, Ratio):
            if not compiler.vanishes(tree.above, convex):
                why = "differs as a polynomial, but at no point that could be checked"
                yield Unproved(convex, True, why, coordinates)
        elif tree.cut is None:
            if isinstance(tree.why, UnknownSign):
                raise tree.why
            yield Unproved(convex, False, tree.why, coordinates)
        else:
            for part in reversed(convex.split(tree.cut)):
                if boundaries or not part.equations:
                    (thin if part.equations else solid).append((part, tree, assumed))
    why = f"needs more than {MAX_CASES:,} cases"
    yield from (Unproved(case[0], False, why, coordinates) for case in (solid or thin)[-1:])


class _Reducer:
    """Simplifies trees, using every sign that is constant on one convex set."""

    def __init__(self, convex: Convex, factors: Callable[[Any], Any], assumed: dict[Any, int]) -> None:
        self.convex, self.factors, self.assumed = convex, factors, assumed
        self.done: dict[Node, Any] = {}

    def reduce(self, tree: Any) -> Any:
        if not isinstance(tree, Node) or tree.kind == "opaque":
            return tree
        if tree not in self.done:
            self.done[tree] = self._step(tree)
        return self.done[tree]

    def _step(self, node: Node) -> Any:
        """A leaf if the node is settled here; else what is left of it, with a form to cut along next."""
        data = node.data
        arguments: list[Any] = []
        if node.kind == "junction":
            for argument in map(self.reduce, node.arguments):
                if argument is data:
                    return data
                if isinstance(argument, Node):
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
            if not any(isinstance(argument, Node) for argument in arguments):
                if node.kind == "apply":
                    return data(*arguments)
                try:
                    return self._choose(arguments[0], data)
                except UnknownSign as error:  # it matters only if nothing else settles the tree
                    return Node("select", tuple(arguments), data, None, error)
        cut = next((x.cut for x in arguments if isinstance(x, Node) and x.cut), None)
        why = next((x.why for x in arguments if isinstance(x, Node) and x.why), None)
        return Node(node.kind, tuple(arguments), data, cut, why)

    def _choose(self, test: Ratio, branches: dict[int, Any]) -> Any:
        """The branch for the ratio's sign, which its factors give; or a node if one of them is still open."""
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
            why = "has a condition or a denominator that is not linear"
            return Node("select", (test,), branches, cut, why)
        return self.reduce(branches[prod(sign**k for sign, k in signs if sign)])
