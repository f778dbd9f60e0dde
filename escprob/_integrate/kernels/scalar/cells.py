"""What the methods call: sums over the facets of pairs of cells, and Gauss rules in pairs of simplices."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ...._base import inlined, kernel, kernel_for
from ...._base.triples import Array, Found, Vector, dot, mapped, minus, triangle_at, vector_at
from .apart import HIGHEST_ORDER, Simplex, apart
from .facets import Facet, View, edge_pair, triangle_pair
from .memo import recalled, remembered
from .tables import Kernels

VIEW = 13  # floats of one `View`
MANY = 4096  # two cells with more pairs of facets than this share none to speak of with other cells


class Surface(NamedTuple):
    """The facets of some cells. One that two cells share is stored once.

    Cell c has the facets `places[starts[c]:starts[c + 1]]`, which face outward or not by their `signs`. Each
    facet has nine `corners`, seven `numbers`, and four floats in `balls`: a centre and a radius.
    """

    starts: Array
    places: Array
    signs: Array
    corners: Array
    numbers: Array
    balls: Array


class Pairs(NamedTuple):
    """Row k asks for the source's facets from `first[k]` up to `last[k]`, against all the target's.

    Each pair of facets may be off by `atol[k]`. Those further apart than `reach[k]` add less than a quarter
    of that. If `mirrored`, each source is its own target and the integrand is symmetric.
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
    return View(triangle_at(views, VIEW * cell), vector_at(views, VIEW * cell + 9), views[VIEW * cell + 12])


@inlined
def _facet(surface: Surface, f: int) -> Facet:
    x, k = surface.numbers, 7 * f
    return Facet(
        triangle_at(surface.corners, 9 * f),
        (x[k], x[k + 1], x[k + 2], x[k + 3], x[k + 4], x[k + 5], x[k + 6]),
    )


def over_facets(pair: Callable[[Any, Array, View, Facet, Facet, float], Found]) -> Callable[..., None]:
    """The function that sums `pair` over the facets of each row, into `values` and `errors`."""

    @kernel_for(pair)
    def sums(
        law: Any,
        memo: Array,
        views: Array,
        ours: Surface,
        theirs: Surface,
        pairs: Pairs,
        values: Array,
        errors: Array,
    ) -> None:
        for row in range(len(values)):
            source, target, atol, reach = (
                pairs.sources[row],
                pairs.targets[row],
                pairs.atol[row],
                pairs.reach[row],
            )
            view, first, last = view_at(views, source), theirs.starts[target], theirs.starts[target + 1]
            shared = (ours.starts[source + 1] - ours.starts[source]) * (last - first) <= MANY
            for i in range(pairs.first[row], pairs.last[row]):
                a, total, total_error = ours.places[i], 0.0, 0.0
                for j in range(i if pairs.mirrored else first, last):
                    b, copies = theirs.places[j], 2 if pairs.mirrored and j > i else 1
                    one, two = ours.numbers[7 * a + 6], theirs.numbers[7 * b + 6]
                    if shared:
                        value, error = recalled(memo, one, two, atol)
                    else:
                        way = minus(vector_at(theirs.balls, 4 * b), vector_at(ours.balls, 4 * a))
                        limit = reach + ours.balls[4 * a + 3] + theirs.balls[4 * b + 3]
                        value, error = 0.0, atol / 4 if dot(way, way) > limit * limit else -1.0
                    if error < 0:
                        value, error = pair(law, memo, view, _facet(ours, a), _facet(theirs, b), atol)
                        if shared:
                            remembered(memo, one, two, atol, (value, error))
                    total, total_error = (
                        total + copies * theirs.signs[j] * value,
                        total_error + copies * error,
                    )
                values[row] += ours.signs[i] * total
                errors[row] += total_error

    return sums


edge_sums, triangle_sums = over_facets(edge_pair), over_facets(triangle_pair)


@kernel
def _simplex(view: View, corners: Array, at: int, start: Vector, move: Vector) -> Simplex:
    """The simplex at `at`, less `start` and `move`, in the law's units."""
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
    """The density's mean over each pair of simplices. `ours` and `theirs` hold twelve floats a simplex."""
    vertices = law.dimension + 1
    for row in range(len(values)):
        view, start = view_at(views, sources[row]), vector_at(ours, 12 * sources[row])
        a = _simplex(view, ours, 12 * sources[row], start, (0.0, 0.0, 0.0))
        b = _simplex(view, theirs, 12 * targets[row], start, view.shift)
        values[row], errors[row] = apart(
            law, a, b, vertices, HIGHEST_ORDER[4 if vertices > 2 else 2], atol[row]
        )
