"""The regions of two convex cells with shape parameters, for all shapes that are like one sample.

The combinatorics are taken from the sample: which faces each cell has, which of them meet in a vertex of the
overlap, and which of those vertices each region holds. The numbers are computed as rational functions of the
parameters. The result is right for any shape at which these signs are the sample's:

1. each vertex of a cell against each of its facets, so that the cell keeps its faces;
2. the determinant of the normals at each vertex of the overlap, so that its share keeps its form;
3. each facet of a region at each of the region's vertices, so that the region keeps its faces.

Regions with the same faces fit together in the same way, so they still tile the domain of each share. The
argument compares two shapes directly, and does not need a path between them. A quantity that is 0 at the
sample must be 0 for all shapes; otherwise the regions change at the sample, and it is refused.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any

from derive._exact import (
    Facet,
    Number,
    Point,
    Polytope,
    Region,
    Share,
    Vector,
    Weight,
    apply,
    as_fraction,
    boundary_of,
    chambers,
    counted,
    cross,
    determinant,
    dot,
    enclosed_volume,
    hull,
    minus,
    primitive,
    quotient,
    side,
    sign,
    vertex_shares,
)
from derive._formula.inequalities import ImpliedSigns, irredundant
from derive._formula.number_fields import Tower, sympy_domain
from derive._formula.outlines import Outline
from derive._formula.rational_functions import FunctionField, RationalFunction, Ring, value_at
from derive._formula.relations import as_equation
from derive._formula.solids import require_convex_position
from derive._formula.weights import Symbolic


@dataclass(frozen=True)
class Family:
    """Two cells over a `field` of rational functions, whose signs are those that `conditions` imply.

    `held[i]` lists the shares of region i, which are the vertices of the overlap there.
    """

    field: FunctionField
    signs: ImpliedSigns
    tower: Tower
    cells: tuple[Polytope, Polytope]
    regions: list[Region]
    held: list[list[Share]]

    @property
    def conditions(self) -> list[Any]:
        """The expressions in the parameters that must be positive."""
        return [self.field.ring.expression(p).as_content_primitive()[1] for p in self.signs.premises]

    def at_sample(self, vector: Iterable[Number]) -> Vector:
        return tuple(value_at(x, self.field.ring.sample) for x in vector)


def family(
    cells: Sequence[Outline],
    weight: Weight | None,
    sample: dict[Any, Any],
    others: Sequence[Any],
    progress: bool,
) -> Family:
    """The family of two convex cells whose vertices hold the symbols of `sample`.

    The `others` are the start's symbols. They join the field so that claims can hold them.
    """
    tower = Tower()
    for x in (x for cell in cells for x in cell.coordinates):
        _adjoin_constants(x, tower)
    coefficients = sympy_domain(tower.field)
    values = [*map(tower.number, sample.values()), *[1] * len(others)]
    lift = _Lift(Ring([*sample, *others], coefficients, values))
    for symbol in sample:  # a symbol's declared sign is a premise, which may make others redundant
        if symbol.is_positive or symbol.is_negative:
            sign(lift.field.number(symbol, tower))  # asking for a sign records it
    source, target = (lift.cell(cell, tower) for cell in cells)
    shares = vertex_shares(source, target, weight, lift.hull)
    plain = [Region(x.polynomial, tuple(map(lift.form, x.forms)), lift.points(x.vertices)) for x in shares]
    # A share's sample forms, each with the symbolic one that it came from.
    origins = [dict(zip(a.forms, b.forms, strict=True)) for a, b in zip(plain, shares, strict=True)]
    found = sorted(
        (
            (region.vertices, sorted(held), lift.region(region, [origins[i] for i in sorted(held)]))
            for region, held in counted(chambers(plain), progress)
        ),
        key=lambda entry: entry[0],
        reverse=True,
    )
    ring = lift.field.ring
    premises = irredundant(ring, (factor * s for factor, s in lift.signs.items()))
    lift.field.sign_of = signs = ImpliedSigns(ring, premises, lift.signs)
    held = [[shares[i] for i in indices] for _, indices, _ in found]
    return Family(lift.field, signs, tower, (source, target), [region for *_, region in found], held)


def _adjoin_constants(expression: Any, tower: Tower) -> None:
    if expression.is_number:
        tower.number(expression)
    else:
        for part in expression.args:
            _adjoin_constants(part, tower)


class _Lift:
    """Repeats in rational functions what was found at the sample, and records each sign that it needs."""

    def __init__(self, ring: Ring) -> None:
        self.field = FunctionField(ring, self._sign_at_sample)
        self.signs: dict[Any, int] = {}
        self._vertices: dict[Point, Point] = {}
        self._homogeneous = cache(lambda point: primitive((*point, 1)))
        self._record_side = cache(lambda form, point: sign(apply(form, self._homogeneous(point))))

    def _sign_at_sample(self, factor: Any) -> int:
        ring = self.field.ring
        if factor not in self.signs:
            if not (found := sign(ring.value(factor, ring.sample))):
                equation = as_equation(ring.expression(factor))
                raise ValueError(
                    f"the sample is a special shape: it has {equation}, where the regions change; take one "
                    "on either side of that, or put the equation into the vertices"
                )
            self.signs[factor] = found
        return self.signs[factor]

    def _require_finite(self, numbers: Iterable[Number]) -> None:
        """Record the signs of the denominators, so that none vanishes within the family."""
        for x in numbers:
            if isinstance(x, Symbolic):
                self._require_finite(x.terms.values())
            for factor, k in x.powers.items() if isinstance(x, RationalFunction) else ():
                if k < 0:
                    self._sign_at_sample(factor)

    def points(self, points: Iterable[Point]) -> tuple[Point, ...]:
        return tuple(tuple(value_at(x, self.field.ring.sample) for x in point) for point in points)

    def form(self, form: Vector) -> Vector:
        return primitive(self.points([form])[0])

    def hull(self, points: list[Point]) -> Polytope:
        """The polytope with the faces that the points' hull has at the sample. Its volume is left out."""
        origins = dict(zip(self.points(points), points, strict=True))
        sample = hull(origins)
        vertices, n = tuple(origins[x] for x in sample.vertices), sample.dimension
        facets = []
        for facet in sample.facets:
            first, *others = (vertices[i] for i in facet.vertices[:n])
            normal = primitive(cross([minus(x, first) for x in others])) if n > 1 else facet.normal
            facets.append(Facet(normal, dot(normal, first), facet.vertices))
        return Polytope(vertices, tuple(facets), None)

    def cell(self, outline: Outline, tower: Tower) -> Polytope:
        """`hull`, with the signs that keep its faces, and with its volume."""
        try:
            points = [tuple(self.field.number(x, tower) for x in point) for point in outline.points]
        except ZeroDivisionError:
            raise ValueError("a coordinate divides by zero, whatever its symbols stand for") from None
        self._require_finite(x for point in points for x in point)
        edges = [minus(point, points[0]) for point in points[1:]]
        n = len(points[0])
        if not any(sizes := [determinant(rows) for rows in combinations(edges, n)]):
            raise ValueError(
                f"the cell is flat, whatever its symbols stand for; give vertices that span {n}D"
            )
        if not any(self.points([tuple(sizes)])[0]):
            sign(next(filter(None, sizes)))  # it is flat at the sample only: this raises, with the equation
        if not outline.shells or any(x.free_symbols for x in outline.coordinates):
            require_convex_position(hull(sample := self.points(points)), sample, outline)
        cell = self.hull(points)
        for facet in cell.facets:
            for point in points:
                sign(facet.offset - dot(facet.normal, point))
        return replace(cell, volume=as_fraction(enclosed_volume(boundary_of(cell))))

    def region(self, region: Region, shares: list[dict[Vector, Vector]]) -> Region:
        """The region in rational functions. Each of its shares maps sample forms to their origins."""
        origins = {plain: form for share in shares for plain, form in share.items()}
        vertices = []
        for vertex in region.vertices:
            ray = primitive((*vertex, 1))
            if vertex not in self._vertices:
                self._vertices[vertex] = _corner({f: origins[f] for f in region.forms if not side(f, ray)})
            vertices.append(point := self._vertices[vertex])
            for share in shares:
                for plain, form in share.items():
                    if not side(plain, ray) or plain in region.forms:
                        self._record_side(form, point)
        self._require_finite(region.polynomial.values())
        return Region(region.polynomial, tuple(origins[form] for form in region.forms), tuple(vertices))


def _corner(forms: dict[Vector, Vector]) -> Point:
    """Where the symbolic forms meet, given that their sample forms meet in one point."""
    n = len(next(iter(forms))) - 1
    chosen = next(rows for rows in combinations(forms, n) if determinant([row[:-1] for row in rows]))
    *point, weight = cross([forms[row] for row in chosen])
    return tuple(quotient(x, weight) for x in point)
