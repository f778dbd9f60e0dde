"""A derivation as SymPy expressions and exact values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from derive._exact import Convex, Number, Point, Region, dot, overlap_at, primitive
from derive._formula.compact import Product, proved_product
from derive._formula.derivations import Derivation
from derive._formula.deriving import derivation
from derive._formula.inequalities import without_implied
from derive._formula.number_fields import Tower, rationalised, symbolic
from derive._formula.polynomials import as_pieces
from derive._formula.rational_functions import value_at
from derive._formula.relations import as_relation
from derive._formula.samples import is_positive, read_values, require_assumptions, samples_where
from derive._formula.vertices import alphabetical, by_name, exact
from derive._formula.weights import read_densities, require_density
from derive._text import refuse_units

Scalar: TypeAlias = float | Fraction | str | sp.Expr
Values: TypeAlias = Mapping[str, Scalar] | Mapping[sp.Symbol, Scalar]

_PICTURE_DIGITS = 40  # of irrational vertices: so many that rounding moves no region visibly
_TITLES = {
    "overlap": "overlap volume",
    "escape": "conditional escape probability",
    "transition": "conditional transition probability",
}


class Formula:
    """An exact function of the step.

    Formulas are made by `overlap`, `conditional_escape`, `conditional_transition` and `isotropic`. They can
    be pickled, and show as typeset mathematics in Jupyter.

    Parameters
    ----------
    derived, kind
        Private: those functions supply them.

    Attributes
    ----------
    step : tuple of Symbol
        The step's components.
    pieces : tuple of (Expr, Boolean)
        The polynomial and the condition of each region.
    piecewise, compact : Expr
        The whole formula, region by region and in its shortest form.
    given : tuple of Relational
        The conditions on the cells' symbols under which it holds.
    function : callable
        The formula as a NumPy function.

    Examples
    --------
    >>> from derive import overlap
    >>> f = overlap("triangle")
    >>> f(["1/4", "-1/4"])
    9/32
    >>> f.compact
    Max(0, -Abs(dx)/2 - Abs(dy)/2 - Abs(dx + dy)/2 + 1)**2/2
    """

    def __init__(self, derived: Derivation, kind: str) -> None:
        self._derivation, self._kind = derived, kind

    @property
    def step(self) -> tuple[sp.Symbol, ...]:
        """The step's real symbols: dx, dy, dz, as many as the cells have dimensions."""
        return self._derivation.step

    @cached_property
    def pieces(self) -> tuple[tuple[sp.Expr, sp.Basic], ...]:
        """(polynomial, condition) for each region on which the cells overlap. Each is closed and convex."""
        actual = self._derivation.actual
        pieces = ((self._scaled(volume), actual(condition)) for volume, condition in self._local_pieces)
        return tuple(piece for piece in pieces if piece[1] is not sp.false)

    @cached_property
    def piecewise(self) -> sp.Expr:
        """One Piecewise that is right at every step, region boundaries included."""
        return sp.Piecewise(*self.pieces, (self._outside, True), evaluate=False)

    @cached_property
    def compact(self) -> sp.Expr:
        """A form with Abs, Min and Max that was proved equal to `piecewise`, or else that itself."""
        return self._scaled(self._product.expression()) if self._product else self.piecewise

    @property
    def given(self) -> tuple[sp.Rel, ...]:
        """The relations in the cells' symbols that must all be true for the formula to hold.

        Elsewhere a call raises ValueError, and exports give NaN. What a symbol's own assumptions already say
        is left out.

        Examples
        --------
        >>> from derive import overlap
        >>> overlap("0,0; 1,0; a,1; 0,1", near={"a": 2}).given
        (a > 1,)
        """
        derived = self._derivation
        positive = derived.assumed()
        needed = [x for x in positive if not (isinstance(x, sp.Abs) and x.args[0] in positive)]
        if derived.densities.normalised and derived.weight:
            # The start adds a condition to those of the cells.
            needed = without_implied(tuple(needed))
        return tuple(x for x in map(as_relation, needed) if x is not sp.true)

    @property
    def function(self) -> Callable[..., NDArray[np.float64]]:
        """The formula as a generated NumPy function, which broadcasts.

        It takes the step's components, then the cells' symbols in alphabetical order.

        Examples
        --------
        >>> from derive import overlap
        >>> overlap("segment").function([-0.25, 2])
        array([0.75, 0.  ])
        """
        from derive._export import numpy_callable

        return numpy_callable(self)

    def __call__(self, step: Scalar | Iterable[Scalar] | Values, *more: Scalar) -> sp.Expr:
        """The exact value at a step.

        Parameters
        ----------
        step : sequence, mapping or number
            The step's components; or a mapping from symbols or names to values, which may give the cells'
            symbols values too. A float is read as the decimal that was typed.
        *more : number
            The further components, if `step` is only the first.

        Returns
        -------
        Expr
            A number, or an expression in the symbols that have no value.

        Raises
        ------
        ValueError
            If a component is missing, or the values contradict `given`.

        Examples
        --------
        >>> from derive import overlap
        >>> overlap("0,0; a,0; 0,b")({"dx": 1, "dy": 0, "a": 2, "b": 3})
        3/4
        """
        derived = self._derivation
        values = self._values((step, *more) if more else step)
        self._require_given(values)
        tower = Tower(derived.field)
        try:
            point = tuple(tower.number(by_name(x, values)) for x in derived.local.values())
            shape = tuple(tower.number(by_name(x, values)) for x in derived.sample or () if derived.family)
        except ValueError:  # there are symbols left, or numbers that no field within the limit holds
            return by_name(self.compact, values)
        regions: Iterable[Region] = derived.regions
        if derived.family:  # the field's other symbols are the start's; any value does for them here
            shape += derived.family.field.ring.sample[len(shape) :]
            regions = (_with_shape(x, shape) for x in regions)
        return by_name(self._scaled(symbolic(overlap_at(regions, point))), values)

    def subs(self, values: Values) -> "Formula":
        """The formula with values put in for some or all of its symbols.

        Parameters
        ----------
        values : mapping
            From symbols or their names to numbers or expressions.

        Returns
        -------
        Formula
            It is derived anew for the cells that result, so it can be integrated and drawn like any other.

        Raises
        ------
        ValueError
            If a name is not one of its symbols, or the values contradict `given`.

        Examples
        --------
        >>> from derive import overlap
        >>> overlap("0,0; 1,0; a,1; 0,1", near={"a": 2}).subs({"a": 3})([0, "1/2"])
        3/4
        """
        derived = self._derivation
        given = read_values(values, derived.parameters, "subs")
        if not given:
            return self
        require_assumptions(given)
        own = {x.name: x for x in derived.parameters}
        named = {x.name: by_name(value, own) for x, value in given.items()}
        introduced = {x.name for value in named.values() for x in value.free_symbols}
        if derived.weight and introduced & set("xyz"):
            raise ValueError("x, y and z name the position; give your own symbols other names")
        self._require_given(named)
        source, target = (cell.with_values(named) for cell in derived.outlines())
        coordinates = [exact(x) for x in source.coordinates + target.coordinates]  # refuses a division by 0
        sample = None
        if symbols := alphabetical({x for y in coordinates for x in y.free_symbols}):
            # The new formula needs a sample that meets the old conditions.
            start = {x: (derived.sample or {}).get(x, sp.S.One) for x in symbols}
            positive = [by_name(x, named) for x in derived.assumed()]
            sample = next(samples_where([x for x in positive if x.free_symbols <= set(symbols)], start), None)
            if sample is None:
                conditions = " and ".join(map(str, self.given))
                raise ValueError(
                    f"the formula holds for {conditions}; no such shape was found with these values"
                )
        moved = derived.densities.with_values(named)
        densities = read_densities(moved.start, moved.end, source.dimension, moved.normalised)
        require_density(densities, source)
        found = derivation(source, target, densities, sample)
        return Formula(found if derived.sample or found.family else replace(found, sample=None), self._kind)

    def _require_given(self, values: Mapping[str, Any]) -> None:
        """Refuse values for which there are no cells, or which contradict `given`."""
        derived = self._derivation
        if values.keys() & {x.name for x in derived.parameters}:
            source, target = derived.outlines()
            for x in (
                *source.coordinates,
                *target.coordinates,
                derived.densities.start,
                derived.densities.end,
            ):
                if (value := by_name(x, values)).has(sp.zoo, sp.nan, sp.I) or value.is_real is False:
                    raise ValueError(f"with these values {x} is not a finite real number")
        for positive in derived.assumed():
            if is_positive(by_name(positive, values)) is False:
                relation = as_relation(positive)
                condition = relation if relation.is_Relational else f"{positive} > 0"
                raise ValueError(f"the formula holds for {condition}; these values do not meet that")

    def __repr__(self) -> str:
        count = len(self._derivation.regions)
        shown = f" = {self.compact}" if self._product else ""
        given = f", for {' and '.join(map(str, self.given))}" if self.given else ""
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
            refuse_units(step)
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
        if self._derivation.weight and self._kind == "overlap":
            return "weighted overlap"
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

    def _scaled(self, volume: Any) -> Any:
        """The formula's value, given the local overlap volume."""
        derived = self._derivation
        if self._kind == "overlap":
            return derived.actual(volume) * derived.jacobian
        fraction = derived.actual(volume / derived.volume)
        return 1 - fraction if self._kind == "escape" else fraction

    @cached_property
    def _local_pieces(self) -> list[tuple[Any, Any]]:
        return as_pieces(self._derivation.regions, list(self._derivation.local))

    @cached_property
    def _product(self) -> Product | None:
        return proved_product(self._derivation, lambda: self._local_pieces)

    def _in_terms_of(self, local: dict[Any, Any]) -> "Formula":
        """The same formula with other meanings for its local variables."""
        other = Formula(replace(self._derivation, local=local), self._kind)
        other._local_pieces, other._product = self._local_pieces, self._product
        return other

    def _region_vertices(self) -> list[tuple[Point, ...]]:
        """The vertices of each region in rationals, in the order of `pieces`, at the sample shape."""
        derived = self._derivation
        shaping = {x for cell in derived.outlines() for y in cell.coordinates for x in y.free_symbols}
        if shaping and not derived.sample:
            names = ", ".join(map(str, alphabetical(shaping)))
            raise ValueError(f"the regions depend on {names}; put numbers in with subs, or give near=")

        def rounded(vector: Iterable[Any]) -> Point:
            return tuple(
                rationalised(symbolic(x).xreplace(derived.sample or {}), _PICTURE_DIGITS) for x in vector
            )

        n = len(derived.step)
        if bounds := rounded(derived.terms()):  # of boxes, whose regions lie in more dimensions
            pieces = zip(derived.regions, self._local_pieces, strict=True)
            kept = [region for region, (_, condition) in pieces if derived.actual(condition) is not sp.false]
            forms = ([primitive((*f[:n], dot(f[n:], (*bounds, 1)))) for f in region.forms] for region in kept)
            return [part.vertices() if (part := Convex.space(n).where(*region)) else () for region in forms]
        rows = list(zip(*map(rounded, derived.placement()), strict=True))
        corners = {u: rounded(u) for u in {u for region in derived.regions for u in region.vertices}}
        return [
            tuple(tuple(dot(row, (*corners[u], 1)) for row in rows) for u in x.vertices)
            for x in derived.regions
        ]


def _with_shape(region: Region, shape: tuple[Number, ...]) -> Region:
    """A region of a family, for these values of the parameters, and without its vertices."""
    forms = tuple(tuple(value_at(x, shape) for x in form) for form in region.forms)
    return Region({powers: value_at(c, shape) for powers, c in region.polynomial.items()}, forms, ())


def require_formula(formula: object) -> None:
    if not isinstance(formula, Formula):
        raise ValueError(
            f"expected a Formula, such as derive.overlap('triangle'), not a {type(formula).__name__}"
        )


def __getattr__(name: str) -> object:
    """Pickles of version 0.2.0 look for these functions here."""
    if name not in ("overlap", "conditional_escape", "conditional_transition"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name(f"derive:{name}")
