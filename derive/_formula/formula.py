"""A derivation as SymPy expressions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import sympy as sp

from derive._exact import Convex, Point, dot, overlap_at, primitive
from derive._formula.compact import Product, proved_product
from derive._formula.derivations import Derivation, derivation
from derive._formula.polynomials import as_pieces
from derive._formula.vertices import by_name, exact
from derive._text import to_fraction

_TITLES = {
    "overlap": "overlap volume",
    "escape": "conditional escape probability",
    "transition": "conditional transition probability",
}


class Formula:
    """An exact function of the step, made by `overlap`, `conditional_escape` or `conditional_transition`.

    >>> f = overlap("triangle")
    >>> f(["1/4", "-1/4"])
    9/32
    >>> f.compact
    Max(0, -Abs(dx)/2 - Abs(dy)/2 - Abs(dx + dy)/2 + 1)**2/2
    """

    def __init__(self, derived: Derivation, kind: str) -> None:
        self._derivation, self._kind = derived, kind

    @property
    def step(self) -> tuple[Any, ...]:
        """The step's real symbols: dx, dy, dz, as many as the cells have dimensions."""
        return self._derivation.step

    @cached_property
    def pieces(self) -> tuple[tuple[Any, Any], ...]:
        """(polynomial, condition) for each region on which the cells overlap. The regions are closed."""
        actual = self._derivation.actual
        pieces = ((self._scaled(volume), actual(condition)) for volume, condition in self._local_pieces)
        return tuple(piece for piece in pieces if piece[1] is not sp.false)

    @cached_property
    def piecewise(self) -> Any:
        """One Piecewise that is right at every step, region boundaries included."""
        return sp.Piecewise(*self.pieces, (self._outside, True), evaluate=False)

    @cached_property
    def compact(self) -> Any:
        """The shortest form, with Abs, Min and Max, that was proved equal to `piecewise`; else that."""
        return self._scaled(self._product.expression()) if self._product else self.piecewise

    @property
    def function(self) -> Callable[..., Any]:
        """The formula as a generated NumPy function, which broadcasts. It has the arguments of its export.

        >>> overlap("segment").function([-0.25, 2])
        array([0.75, 0.  ])
        """
        from derive._export import numpy_callable

        return numpy_callable(self)

    def __call__(self, step: Any, *more: Any) -> Any:
        """The exact value at a step: its components, or a mapping from symbols or names to values.

        A mapping may give the cells' symbols values too. A float is read as the decimal typed.
        """
        derived = self._derivation
        values = self._values((step, *more) if more else step)
        for positive in derived.assumed():
            if by_name(positive, values).is_positive is False:
                raise ValueError(f"the formula holds for {positive} > 0; these values do not meet that")
        point = [by_name(x, values) for x in derived.local.values()]
        if not all(x.is_Rational for x in point):
            return by_name(self.compact, values)
        volume = sp.Rational(overlap_at(derived.regions, tuple(map(to_fraction, point))))
        return by_name(self._scaled(volume), values)

    def __repr__(self) -> str:
        count = len(self._derivation.regions)
        shown = f" = {self.compact}" if self._product else ""
        given = f", for {' and '.join(map(str, self._given))}" if self._given else ""
        return f"<Formula: {self._title}({', '.join(map(str, self.step))}){shown}, {count} regions{given}>"

    def _repr_latex_(self) -> str:
        from derive._export import display

        return display(self)

    def _values(self, step: Any) -> dict[str, Any]:
        """The exact values that a call gives, by the names of their symbols."""
        names = [x.name for x in self.step]
        if isinstance(step, Mapping):
            values = {str(key): exact(value) for key, value in step.items()}
            known = names + [x.name for x in self._derivation.parameters]
            if not set(names) <= set(values) <= set(known):
                raise ValueError(
                    f"give values for {', '.join(names)}, and for no symbol but {', '.join(known)}"
                )
        else:
            try:
                components = step.split(",") if isinstance(step, str) else list(step)
            except TypeError:
                components = [step]
            if len(components) != len(names):
                raise ValueError(f"the step needs {len(names)} components, not {len(components)}")
            values = {name: exact(x) for name, x in zip(names, components, strict=True)}
        ours = {x.name: x for x in (*self.step, *self._derivation.parameters)}
        return {name: by_name(value, ours) for name, value in values.items()}

    @property
    def _title(self) -> str:
        return _TITLES[self._kind]

    @property
    def _outside(self) -> Any:
        """The value where the cells do not overlap."""
        return sp.S.One if self._kind == "escape" else sp.S.Zero

    @property
    def _per_volume(self) -> Any:
        """What the value gains for each unit of local overlap volume."""
        return self._scaled(sp.S.One) - self._outside

    @property
    def _frame(self) -> tuple[Any, ...] | None:
        return self._derivation.frame

    @property
    def _given(self) -> list[Any]:
        """The conditions on the parameters, beyond their own assumptions, under which the formula holds."""
        assumed = self._derivation.assumed()
        conditions = (sp.Ne(x.args[0], 0) if isinstance(x, sp.Abs) else sp.Gt(x, 0) for x in assumed)
        return [condition for condition in conditions if condition is not sp.true]

    def _scaled(self, volume: Any) -> Any:
        """The formula's value, given the local overlap volume."""
        derived = self._derivation
        if self._kind == "overlap":
            return derived.actual(volume) * derived.jacobian
        share = derived.actual(volume / derived.volume)
        return 1 - share if self._kind == "escape" else share

    @cached_property
    def _local_pieces(self) -> list[tuple[Any, Any]]:
        return as_pieces(self._derivation.regions, list(self._derivation.local))

    @cached_property
    def _product(self) -> Product | None:
        return proved_product(
            self._derivation, lambda: sp.Piecewise(*self._local_pieces, (0, True), evaluate=False)
        )

    def _in_terms_of(self, local: dict[Any, Any]) -> "Formula":
        """The same formula with other meanings for its local variables."""
        other = Formula(replace(self._derivation, local=local), self._kind)
        other._local_pieces, other._product = self._local_pieces, self._product
        return other

    def _region_vertices(self) -> list[tuple[Point, ...]]:
        """The vertices of each region, in the order of `pieces`. Irrational ones are rounded to 40 digits."""
        derived = self._derivation
        if derived.parameters:
            names = ", ".join(map(str, derived.parameters))
            raise ValueError(f"the regions depend on {names}; derive the formula with numbers there")

        def rounded(vector: Any) -> Point:
            return tuple(to_fraction(x if x.is_Rational else sp.Rational(x.evalf(40))) for x in vector)

        n = len(derived.step)
        if bounds := rounded(derived.terms()):  # of irrational boxes
            pieces = zip(derived.regions, self._local_pieces, strict=True)
            kept = [region for region, (_, condition) in pieces if derived.actual(condition) is not sp.false]
            forms = ([primitive((*f[:n], dot(f[n:], (*bounds, 1)))) for f in region.forms] for region in kept)
            return [part.vertices() if (part := Convex.space(n).where(*region)) else () for region in forms]
        rows = list(zip(*map(rounded, derived.placement()), strict=True))
        return [tuple(tuple(dot(row, (*u, 1)) for row in rows) for u in x.vertices) for x in derived.regions]


def require_formula(formula: object) -> None:
    if not isinstance(formula, Formula):
        raise ValueError(
            f"expected a Formula, such as derive.overlap('triangle'), not a {type(formula).__name__}"
        )


def overlap(source: Any, target: Any = None, *, progress: bool = False) -> Formula:
    """The volume of source ∩ (target − d), as a function of the step d.

    A cell is a list of vertices or a reference cell's name; the target defaults to the source.
    `progress` counts the regions on standard error.

    >>> overlap([0, 2], [3, 7])("3/2")
    1/2
    """
    return Formula(derivation(source, target, progress), "overlap")


def conditional_escape(cell: Any, *, progress: bool = False) -> Formula:
    """The probability that the step d carries a uniform point of the cell out of it.

    >>> conditional_escape("tetrahedron")([0, "1/4", "-1/4"])
    37/64
    """
    return Formula(derivation(cell, None, progress), "escape")


def conditional_transition(source: Any, target: Any, *, progress: bool = False) -> Formula:
    """The probability that the step d carries a uniform point of the source into the target.

    >>> conditional_transition([0, 2], [3, 7])("3/2")
    1/4
    """
    return Formula(derivation(source, target, progress), "transition")
