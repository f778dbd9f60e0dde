"""A symmetric overlap in few cases, written in the absolute values of some linear forms.

The forms' signs, and their order by size, cut the steps into chambers. In each, the largest absolute values
are linear coordinates. If the regions and their polynomials are the same in those coordinates in every
chamber, then one chamber determines the formula. That is checked exactly, so no symmetry group is needed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, pairwise, permutations, product
from typing import Any

from derive._exact import (
    Convex,
    Region,
    Vector,
    adjugate,
    composed,
    determinant,
    dot,
    minus,
    negate,
    primitive,
    quotient,
    simplified,
)
from derive._formula.derivations import Derivation

_MOST_REGIONS = 500  # past these the search takes seconds, and leaves too many cases to read
Form = tuple[Any, ...]


@dataclass(frozen=True)
class Folded:
    """Regions in new coordinates, without the facets that hold throughout the chamber.

    If `is_sorted`, the coordinates are the largest absolute values of the `forms`, in descending order.
    Otherwise they are the local step, with the components that are among the `forms` made positive.
    """

    forms: list[Form]
    is_sorted: bool
    regions: list[Region]


def folded_cases(derived: Derivation) -> Folded | None:
    """The folded regions under the first symmetry that the overlap has, or None.

    It tries reflecting and permuting the axes, then the facets' normals, then only reflecting some axes.
    """
    n = len(derived.step)
    if n == 1 or derived.terms() or derived.family or len(derived.regions) > _MOST_REGIONS:
        return None
    axes = [tuple(Fraction(i == j) for j in range(n)) for i in range(n)]
    corners = {vertex for region in derived.regions for vertex in region.vertices}
    normals = sorted({max(normal, negate(normal)) for normal in derived.bounds}, reverse=True)
    widths = [max(abs(dot(normal, x)) for x in corners) for normal in normals]
    # Each normal is scaled to reach at most 1 on the regions, so that symmetric ones are alike.
    across = [tuple(x / width for x in normal) for normal, width in zip(normals, widths, strict=True)]
    candidates = [(axes, True), *([(across, True)] if 0 < len(across) <= n + 1 else [])]
    candidates += [(list(mirrors), False) for k in range(n, 0, -1) for mirrors in combinations(axes, k)]
    for forms, is_sorted in candidates:
        parts = (_in_chamber(derived.regions, *chamber) for chamber in _chambers(forms, is_sorted, axes))
        first = next(parts)
        if first and len(first) < len(derived.regions) and all(_same(part, first) for part in parts):
            return Folded(forms, is_sorted, first)
    return None


def _chambers(
    forms: list[Form], is_sorted: bool, axes: list[Form]
) -> Iterator[tuple[list[Form], list[Form]]]:
    """For each chamber, the forms that are positive inside it, and its coordinates."""
    for signs in product((1, -1), repeat=len(forms)):
        signed = [tuple(sign * x for x in form) for sign, form in zip(signs, forms, strict=True)]
        for order in permutations(signed) if is_sorted else [tuple(signed)]:
            mirrors = [*(minus(a, b) for a, b in pairwise(order)), order[-1]] if is_sorted else signed
            if Convex.space(len(axes)).where(*(primitive((*mirror, 0)) for mirror in mirrors)):
                mirrored = [signed[forms.index(axis)] if axis in forms else axis for axis in axes]
                yield mirrors, list(order[: len(axes)]) if is_sorted else mirrored


def _in_chamber(regions: Sequence[Region], mirrors: list[Form], coordinates: list[Form]) -> list[Region]:
    """The regions' parts in a chamber, in its coordinates; none if those are not independent."""
    if not (size := determinant(coordinates)):
        return []
    axes = [[quotient(x, size) for x in row] for row in adjugate(coordinates)]  # the inverse's columns

    def moved(form: Sequence[Any]) -> Vector:
        return primitive((*(dot(form[:-1], axis) for axis in axes), form[-1]))

    chamber = Convex.space(len(axes)).where(*(moved((*mirror, 0)) for mirror in mirrors))
    assert chamber is not None
    whole = simplified(
        Region(composed(region.polynomial, [0] * len(axes), axes), tuple(part.facets()), part.vertices())
        for region in regions
        if (part := chamber.where(*map(moved, region.forms)))
    )[::-1]
    return [
        Region(x.polynomial, tuple(f for f in x.forms if chamber.sign(f) != 1), x.vertices) for x in whole
    ]


def _same(first: list[Region], second: list[Region]) -> bool:
    return [(x.polynomial, x.vertices) for x in first] == [(x.polynomial, x.vertices) for x in second]
