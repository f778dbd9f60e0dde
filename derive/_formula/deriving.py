"""From two cells to their `Derivation`.

There is one derivation, over any ordered field: the rationals, a number field, or the rational functions of
shape parameters. Two changes of variables come first where they apply, because their formulas hold for all
values of the symbols and need no sample: that of `boxes`, and that of `frames`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import sympy as sp

from derive._exact import (
    Boundary,
    Point,
    Polytope,
    Region,
    Vector,
    boundary_of,
    dot,
    enclosed_volume,
    find_regions,
    find_seams,
    partition,
)
from derive._formula.boxes import ContradictoryBounds, box_intervals, derive_boxes
from derive._formula.derivations import Derivation
from derive._formula.families import family
from derive._formula.frames import common_frame
from derive._formula.number_fields import NotAlgebraic, Tower, field_of, symbolic
from derive._formula.outlines import Outline
from derive._formula.samples import SampleNeeded, holds_at, read_sample, require_family
from derive._formula.solids import solid
from derive._formula.vertices import STEP, alphabetical


def derivation(
    source: Outline, target: Outline, near: Mapping[Any, Any] | None = None, progress: bool = False
) -> Derivation:
    """The derivation for two cells. Raises `SampleNeeded` if it needs `near`, and that is None."""
    if source.dimension != target.dimension:
        raise ValueError(
            f"the source is {source.dimension}D and the target {target.dimension}D; they must match"
        )
    # Symbols of one name are one symbol, with the assumptions of the first vertex that has it.
    coordinates = source.coordinates + target.coordinates
    named = {x.name: x for y in reversed(coordinates) for x in y.atoms(sp.Symbol)}
    for symbol in STEP:
        if symbol.name in named:
            raise ValueError(f"the symbol {symbol} names the step; give the vertices' symbol another name")
    parameters = alphabetical(named.values())
    sample = None if near is None else read_sample(near, parameters)
    source, target = source.with_values(named), target.with_values(named)
    cells = _bare(source), _bare(target)
    try:
        found = _for_all_values(*cells, progress)
    except ContradictoryBounds:
        if not sample:
            raise
        found = None  # the sample says which bound is the lower
    if found is None or (sample and not holds_at(found.assumed(), sample)):
        require_family(*cells, parameters)
        if sample is None:
            raise SampleNeeded(*cells, parameters)
        found = _near(*cells, sample, progress)
    return replace(found, parameters=parameters, sample=sample, stored_outlines=(source, target))


def _bare(outline: Outline) -> Outline:
    """A polygon that is a triangle, or a box with its sides along the axes, as its bare vertices."""
    if len(outline.shells) != 1 or outline.dimension != 2:
        return outline
    sides = [[outline.points[i] for i in face] for face in outline.shells[0].faces]
    is_box = box_intervals(outline.points) and all(a[0] == b[0] or a[1] == b[1] for a, b in sides)
    is_ring = all(a[1] == b[0] for a, b in pairwise(sides))
    return Outline(outline.points) if len(sides) == 3 or (len(sides) == 4 and is_box and is_ring) else outline


def _for_all_values(source: Outline, target: Outline, progress: bool) -> Derivation | None:
    """A derivation that needs no sample, if there is one."""
    ours, theirs = (None if cell.shells else box_intervals(cell.points) for cell in (source, target))
    is_rational = all(x.is_Rational for x in source.coordinates + target.coordinates)
    if ours and theirs and not is_rational:
        return replace(derive_boxes(ours, theirs), boxes=(ours, theirs))
    if not is_rational and (frame := common_frame(source, target)):
        found = _in_numbers((source, target), frame.cells, progress)
        local = dict(zip(found.step, frame.local_step, strict=True))
        return replace(found, local=local, jacobian=frame.jacobian, frame=frame.actual_step, boxes=None)
    try:
        tower = Tower()
        points = tower.points(source.points), tower.points(target.points)
    except NotAlgebraic:
        return None
    return _in_numbers((source, target), points, progress)


def _in_numbers(outlines: Sequence[Outline], points: Sequence[list[Point]], progress: bool) -> Derivation:
    """The derivation for cells with these exact points."""
    source = solid(outlines[0], points[0])
    target = source if (outlines[1], points[1]) == (outlines[0], points[0]) else solid(outlines[1], points[1])
    field = field_of(x for cell in points for point in cell for x in point)
    if not (isinstance(source, Polytope) and isinstance(target, Polytope)):
        source, target = (boundary_of(x) if isinstance(x, Polytope) else x for x in (source, target))
        found = _assembled(partition(find_seams(source, target), progress), (source, target), {})
        return replace(found, field=field)
    ours, theirs = (
        box_intervals([tuple(map(symbolic, x)) for x in cell.vertices]) for cell in (source, target)
    )
    boxes = (ours, theirs) if ours and theirs else None
    return replace(
        _convex(find_regions(source, target, None, progress), source, target), field=field, boxes=boxes
    )


def _near(source: Outline, target: Outline, sample: dict[Any, Any], progress: bool) -> Derivation:
    """The derivation for the shapes that are like the sample."""
    values = {x.name: value for x, value in sample.items()}
    for cell in (source, target):
        if cell.shells:
            shape = cell.with_values(values)
            if not isinstance(solid(shape, Tower().points(shape.points)), Polytope):
                raise ValueError(
                    "shape parameters need two convex cells, and one of these has a dent or a hole at the "
                    "sample; split it into convex parts, whose overlaps add up"
                )
    found = family((source, target), sample, progress)
    derived = _convex(found.regions, *found.cells)
    return replace(derived, given=tuple(found.conditions), family=found, field=found.tower.field)


def _convex(regions: list[Region], source: Polytope, target: Polytope) -> Derivation:
    step = STEP[: source.dimension]
    bounds = {facet.normal: [symbolic(facet.offset)] for facet in source.facets}
    for facet in target.facets:
        bounds.setdefault(facet.normal, []).append(
            symbolic(facet.offset) - dot(map(symbolic, facet.normal), step)
        )
    return _assembled(regions, (boundary_of(source), boundary_of(target)), bounds)


def _assembled(
    regions: list[Region], boundaries: tuple[Boundary, Boundary], bounds: dict[Vector, list[Any]]
) -> Derivation:
    step, volume = STEP[: len(boundaries[0][0])], symbolic(enclosed_volume(boundaries[0]))
    return Derivation(step, {x: x for x in step}, regions, bounds, volume, stored_boundaries=boundaries)
