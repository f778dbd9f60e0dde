"""Entry points: sums over the facets of pairs of cells, and Gauss rules in pairs of simplices."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...._base import inlined, kernel, kernel_for
from ...._base.triples import Array, Found, Vector, dot, mapped, minus, triangle_at, vector_at
from .apart import HIGHEST_ORDER, Simplex, apart
from .cones import ITSELF, NUMBERS
from .facets import NumberedFacet, View, edge_pair, triangle_pair
from .memo import recalled, remembered
from .tables import Kernels

# The layout of the flat arrays: how many floats one item takes, and where its parts start.
VIEW, VIEW_VECTOR, VIEW_NUMBER = 13, 9, 12  # a 3 × 3 matrix by rows, a vector, and a number
BALL, RADIUS = 4, 3  # a centre and a radius
TRIANGLE, TETRAHEDRON = 9, 12  # their corners
# Two cells with more pairs of facets than this share few of them with other cells, and would flood the memo.
MANY = 4096


class FacetTable(NamedTuple):
    """The facets of some cells. One that two cells share is stored once.

    Cell c has the facets `places[starts[c]:starts[c + 1]]`. Their `signs` are 1 where the stored orientation
    is outward for that cell, and otherwise −1. Each facet has a triangle of `corners`, the `numbers` of its
    faces, and a bounding ball in `balls`.
    """

    starts: Array
    places: Array
    signs: Array
    corners: Array
    numbers: Array
    balls: Array


class Pairs(NamedTuple):
    """Row k asks for the source's facets from `first[k]` up to `last[k]`, against all the target's.

    Each pair of facets may be off by `atol[k]`. A pair that lies further apart than `reach[k]` adds less than
    a quarter of that, and is skipped. If `mirrored`, each source is its own target and the integrand is
    symmetric, so each pair is computed once and counted twice.
    """

    sources: Array
    targets: Array
    first: Array
    last: Array
    atol: Array
    reach: Array
    mirrored: bool


@inlined
def view_at(views: Array, cell: int) -> View:
    at = VIEW * cell
    return View(triangle_at(views, at), vector_at(views, at + VIEW_VECTOR), views[at + VIEW_NUMBER])


@inlined
def _facet(facets: FacetTable, f: int) -> NumberedFacet:
    x, k = facets.numbers, NUMBERS * f
    return NumberedFacet(
        triangle_at(facets.corners, TRIANGLE * f),
        (x[k], x[k + 1], x[k + 2], x[k + 3], x[k + 4], x[k + 5], x[k + 6]),
    )


def over_facets(
    pair: Callable[[Any, Array, View, NumberedFacet, NumberedFacet, float], Found],
) -> Callable[..., None]:
    """The function that sums `pair` over the facets of each row, into `values` and `errors`."""

    @kernel_for(pair)
    def sums(
        law: Any,
        memo: Array,
        views: Array,
        ours: FacetTable,
        theirs: FacetTable,
        pairs: Pairs,
        values: Array,
        errors: Array,
    ) -> None:
        for row in range(len(values)):
            source, target = pairs.sources[row], pairs.targets[row]
            atol, reach = pairs.atol[row], pairs.reach[row]
            view, first, last = view_at(views, source), theirs.starts[target], theirs.starts[target + 1]
            shared = (ours.starts[source + 1] - ours.starts[source]) * (last - first) <= MANY
            for i in range(pairs.first[row], pairs.last[row]):
                a, total, total_error = ours.places[i], 0.0, 0.0
                for j in range(i if pairs.mirrored else first, last):
                    b, copies = theirs.places[j], 2 if pairs.mirrored and j > i else 1
                    one, two = ours.numbers[NUMBERS * a + ITSELF], theirs.numbers[NUMBERS * b + ITSELF]
                    # A negative error means that the pair must still be computed.
                    if shared:
                        value, error = recalled(memo, one, two, atol)
                    else:
                        way = minus(vector_at(theirs.balls, BALL * b), vector_at(ours.balls, BALL * a))
                        limit = reach + ours.balls[BALL * a + RADIUS] + theirs.balls[BALL * b + RADIUS]
                        value, error = 0.0, atol / 4 if dot(way, way) > limit * limit else -1.0
                    if error < 0:
                        value, error = pair(law, memo, view, _facet(ours, a), _facet(theirs, b), atol)
                        if shared:
                            remembered(memo, one, two, atol, (value, error))
                    total += copies * theirs.signs[j] * value
                    total_error += copies * error
                values[row] += ours.signs[i] * total
                errors[row] += total_error

    return sums


edge_sums, triangle_sums = over_facets(edge_pair), over_facets(triangle_pair)


@kernel
def _simplex(view: View, corners: Array, at: int, start: Vector, move: Vector) -> Simplex:
    """The simplex at `at`, minus `start` and `move`, in the law's units."""
    return (
        mapped(view.whitening, minus(minus(vector_at(corners, at), start), move)),
        mapped(view.whitening, minus(minus(vector_at(corners, at + 3), start), move)),
        mapped(view.whitening, minus(minus(vector_at(corners, at + 6), start), move)),
        mapped(view.whitening, minus(minus(vector_at(corners, at + 9), start), move)),
    )


@kernel
def simplex_means(
    law: Kernels,
    views: Array,
    ours: Array,
    theirs: Array,
    sources: Array,
    targets: Array,
    atol: Array,
    values: Array,
    errors: Array,
) -> None:
    """The density's mean over each pair of simplices. `ours` and `theirs` pad each to four corners."""
    vertices = law.dimension + 1
    highest = HIGHEST_ORDER[4 if vertices > 2 else 2]
    for row in range(len(values)):
        view, start = view_at(views, sources[row]), vector_at(ours, TETRAHEDRON * sources[row])
        a = _simplex(view, ours, TETRAHEDRON * sources[row], start, (0.0, 0.0, 0.0))
        b = _simplex(view, theirs, TETRAHEDRON * targets[row], start, view.shift)
        values[row], errors[row] = apart(law, a, b, vertices, highest, atol[row])
