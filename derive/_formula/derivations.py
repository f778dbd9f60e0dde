"""What is known of the overlap of two cells: its regions in local variables, and what those stand for."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pkgutil import resolve_name
from typing import Any, SupportsIndex

import sympy as sp

from derive._exact import (
    RATIONALS,
    Boundary,
    Convex,
    NumberField,
    Polytope,
    Region,
    Seam,
    Vector,
    Weight,
    boundary_of,
    dot,
    hull,
    negate,
    primitive,
)
from derive._formula.families import Family
from derive._formula.number_fields import symbolic
from derive._formula.outlines import Outline
from derive._formula.solids import cached_seams
from derive._formula.weights import Densities
from derive._text import to_fraction

_UNIFORM = Densities()
Intervals = tuple[tuple[Any, Any], ...]


@dataclass(frozen=True)
class Derivation:
    """The overlap volume, as `jacobian` times a piecewise polynomial in local variables.

    The first local variables are the step in the cells' own frame, and carry the step's names. The regions'
    numbers lie in `field` or, for cells with shape parameters, in that of the `family`.
    """

    step: tuple[Any, ...]
    local: dict[Any, Any]  # each local variable, in terms of the step and the parameters
    regions: list[Region]
    bounds: dict[Vector, list[Any]]  # of convex cells: the local overlap is where normal · x <= each bound
    volume: Any  # the source's, or the start's integral over it, in local variables
    given: tuple[Any, ...] = ()  # what is taken to be positive, in local variables
    parameters: tuple[Any, ...] = ()
    jacobian: Any = sp.S.One
    frame: tuple[Any, ...] | None = None  # the step in terms of the local step, if they differ
    boxes: tuple[Intervals, Intervals] | None = None  # if both cells are axis-aligned boxes
    field: NumberField = RATIONALS
    family: Family | None = None
    sample: dict[Any, Any] | None = None  # the parameters' values that `near` gave
    weight: Weight | None = None  # the start and the end in local coordinates, unless both are uniform
    coefficients: dict[Any, Any] | None = None  # what the placeholders in the weight stand for
    densities: Densities = _UNIFORM  # the start and the end, as they were given
    stored_outlines: tuple[Outline, Outline] | None = None  # see `outlines`; set in the last stage
    stored_boundaries: tuple[Boundary, Boundary] | None = None  # of the local cells, unless there are `terms`

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from before version 0.3 lacks its cells, which are rebuilt from the bounds."""
        vars(self).update(state)
        if "stored_outlines" not in state:
            vars(self).update(_cells_from_bounds(self))

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """A family is stored as its input, since SymPy's polynomial rings do not pickle reliably."""
        if self.family:
            again = resolve_name("derive._formula.deriving:derivation")
            return again, (*self.outlines(), self.densities, self.sample)
        return super().__reduce_ex__(protocol)

    def actual(self, expression: Any) -> Any:
        """A local expression in terms of the step and the parameters."""
        moved = {symbol: value for symbol, value in self.local.items() if symbol != value}
        return expression.xreplace(moved | (self.coefficients or {}))

    def assumed(self) -> list[Any]:
        """The expressions in the parameters that must be positive for the formula to hold."""
        return [x for x in dict.fromkeys((*map(self.actual, self.given), self.jacobian)) if x.free_symbols]

    def terms(self) -> list[Any]:
        """The expressions besides the step in which two boxes' conditions are linear."""
        return list(self.local.values())[len(self.step) :]

    def placement(self) -> list[tuple[Any, ...]]:
        """The step as a function of the local one: the image of each local axis, then that of the origin."""
        frame, origin = self.frame or self.step, dict.fromkeys(self.step, sp.S.Zero)
        return [
            *(tuple(x.diff(u) for x in frame) for u in self.step),
            tuple(x.xreplace(origin) for x in frame),
        ]

    def seams(self) -> Sequence[Seam]:
        """The seams of the local overlap, in the numbers of the regions. Not for boxes with `terms`."""
        assert self.stored_boundaries
        return cached_seams(*self.stored_boundaries, self.weight)

    def outlines(self) -> tuple[Outline, Outline]:
        """The source and the target, in terms of the parameters."""
        assert self.stored_outlines
        return self.stored_outlines


def _cells_from_bounds(derived: Derivation) -> dict[str, Any]:
    """The fields that an old derivation lacks. Its local cells are boxes, or convex and rational."""
    cells = [] if derived.terms() else _local_cells(derived)
    if derived.boxes:
        outlines = [Outline(tuple(product(*box))) for box in derived.boxes]
    else:
        *axes, shift = derived.placement()
        rows = list(zip(*axes, strict=True))

        def placed(vertex: Vector, origin: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(dot(row, map(symbolic, vertex)) + x for row, x in zip(rows, origin, strict=True))

        outlines = [
            Outline(tuple(placed(vertex, origin) for vertex in cell.vertices))
            for cell, origin in zip(cells, ((0,) * len(shift), shift), strict=True)
        ]
    return {"stored_outlines": tuple(outlines), "stored_boundaries": tuple(map(boundary_of, cells)) or None}


def _local_cells(derived: Derivation) -> list[Polytope]:
    forms: tuple[list[Vector], list[Vector]] = [], []
    for normal, bounds in derived.bounds.items():
        for bound in bounds:  # the target's bounds move with the step
            offset = to_fraction(bound.as_coeff_Add()[0])
            forms[bound.has(*derived.step)].append(primitive((*negate(normal), offset)))
    cells = (Convex.space(len(derived.step)).where(*cell) for cell in forms)
    return [hull(cell.vertices()) for cell in cells if cell]
