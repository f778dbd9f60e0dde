"""The cases of a formula with shape parameters, in a form that keeps its digits for every shape.

Near the edge of the formula's domain some faces are almost parallel, and the coefficients of a region's
polynomial grow without bound and cancel. So the same polynomial is evaluated through the vertices of the
overlap, as a sum of determinants. Each vertex is a point on an edge of one cell. An error in its place along
that edge is large only where the edge is almost parallel to the facet that it crosses, and then it hardly
changes the volume. A weight is integrated over the same simplices.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from math import factorial
from typing import Any

import sympy as sp

from derive._exact import (
    Region,
    Share,
    Vector,
    along,
    boundary_of,
    cross,
    determinant,
    dot,
    hull,
    minus,
    negate,
    primitive,
    side,
)
from derive._export.statements import (
    TINY,
    Assignments,
    Case,
    Choice,
    Program,
    assign,
    assign_rounding_error,
    clipped,
    size_of_terms,
)
from derive._export.weighted import weight_integral
from derive._formula import Family, Formula, symbolic

_FAR = 10**100  # a longer step is cut to this, so that nothing overflows


def family_choice(formula: Formula, assignments: Assignments, helpers: dict[str, Program]) -> Choice:
    """The `Choice` that gives a probability, a weighted overlap, or a volume as a fraction of the source.

    Its margins are relative to the sizes of their terms. What its cases have in common is assigned first.
    """
    derived = formula._derivation
    family, n = derived.family, len(derived.step)
    assert family
    counts: Counter[str] = Counter()

    @cache
    def named(value: Any, stem: str) -> Any:
        if (value := sp.S(value)).is_number or value.is_Dummy:
            return value
        counts[stem] += 1
        return assign(assignments, f"{stem}{counts[stem]}", value)

    step = [assign(assignments, x.name[1], clipped(x, -_FAR, _FAR)) for x in derived.step]
    rounding_error = assign_rounding_error(assignments, (*step, *derived.parameters))
    margins: dict[Vector, Any] = {}

    def margin(form: Vector) -> Any:
        """The two sides of a plane share one value, so that no step falls between them."""
        if form not in margins:
            value = dot((named(symbolic(x), "c") for x in form), (*step, 1))
            size = dot((named(size_of_terms(symbolic(x)), "c") for x in form), (*map(sp.Abs, step), 1))
            margins[form] = named(value / (size + TINY), "margin")
            margins[negate(form)] = -margins[form]
        return margins[form]

    def vertex(share: Share) -> Vector:
        origin = family.cells[0].vertices[0]  # measuring from here avoids cancellation in distant cells
        ours, theirs = (
            [tuple(named(symbolic(x), "c") for x in minus(point, origin)) for point in face]
            for face in share.faces
        )
        place = _meeting(ours, [minus(x, step) for x in theirs], lambda t: named(clipped(t, 0, 1), "t"))
        return tuple(named(x, "v") for x in place)

    if derived.weight:
        source, target = ([symbolic(x) for x in cell.vertices[0]] for cell in family.cells)
        offset = [d + sp.factor(a - b) for d, a, b in zip(step, source, target, strict=True)]
        integral = weight_integral(formula, (source, target), offset, assignments, helpers, simplex=True)
        whole = 1 if formula._kind == "overlap" else named(derived.actual(derived.volume), "c")
    else:
        whole = named(factorial(n) * derived.volume, "c")

    def content(corners: list[Vector]) -> Any:
        if derived.weight:
            return integral([x for corner in corners for x in corner])
        return _edge_determinant(corners)

    cases = []
    vertices = {id(share): share for shares in family.held for share in shares}
    places = {key: vertex(share) for key, share in vertices.items()}
    for region, shares in zip(derived.regions, family.held, strict=True):
        simplices = ([places[id(share)] for share in x] for x in _simplices(family, region, shares))
        fraction = sp.Add(*map(content, simplices)) / whole
        tests = [margin(form) for form in _touching(family, region, shares)]
        cases.append(Case(tests, [], 1 - fraction if formula._kind == "escape" else fraction))
    return Choice(sp.Dummy("share", real=True), rounding_error, cases, formula._outside)


def _edge_determinant(corners: list[Vector]) -> Any:
    """n! times a simplex's signed volume."""
    return determinant([minus(x, corners[0]) for x in corners[1:]])


def _meeting(ours: list[Vector], theirs: list[Vector], named: Callable[[Any], Any]) -> Vector:
    """The point in which two faces meet. The smaller is a vertex or an edge.

    `named` is applied to the point's position along that edge, which lies between 0 and 1.
    """
    short, other = sorted((ours, theirs), key=len)
    if len(short) == 1:
        return short[0]
    start, edge = short[0], minus(short[1], short[0])
    normal = cross([minus(x, other[0]) for x in other[1 : len(start)]])
    return along(start, edge, named(dot(normal, minus(other[0], start)) / dot(normal, edge)))


def _simplices(family: Family, region: Region, shares: list[Share]) -> Iterator[list[Share]]:
    """Positively oriented simplices that fill the overlap. They are found for one step of the sample."""
    corners = list(map(family.at_sample, region.vertices))
    step = [sum(column) / len(corners) for column in zip(*corners, strict=True)]
    at = {}
    for share in shares:
        ours, theirs = (list(map(family.at_sample, face)) for face in share.faces)
        at[_meeting(ours, [minus(x, step) for x in theirs], lambda t: t)] = share
    apex = next(iter(at))
    for facet in boundary_of(hull(at)):
        if size := _edge_determinant([apex, *facet]):
            yield [at[x] for x in ((apex, *facet) if size > 0 else (facet[0], apex, *facet[1:]))]


def _touching(family: Family, region: Region, shares: list[Share]) -> list[Vector]:
    """The region's facets, and the other planes of its shares that touch it.

    Widened conditions reach far beyond a sharp corner, and those planes cut that off.
    """
    corners = [primitive((*family.at_sample(x), 1)) for x in region.vertices]
    forms = dict.fromkeys((*region.forms, *(form for share in shares for form in share.forms)))
    return [form for form in forms if not all(side(family.at_sample(form), x) for x in corners)]
