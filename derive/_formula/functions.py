"""The public functions that make a `Formula` from cells."""

from derive._formula.deriving import derivation
from derive._formula.formula import Formula, Scalar, Values
from derive._formula.outlines import CellLike, read_outline
from derive._formula.samples import SampleNeeded
from derive._formula.weights import read_densities, require_density

_FUNCTIONS = {"overlap": "overlap", "escape": "conditional_escape", "transition": "conditional_transition"}


def overlap(
    source: CellLike,
    target: CellLike | None = None,
    *,
    near: Values | None = None,
    start: Scalar | None = None,
    end: Scalar | None = None,
    progress: bool = False,
) -> Formula:
    """The volume of source ∩ (target − d), as an exact function of the step d.

    For a cell against itself this is its covariogram.

    Parameters
    ----------
    source : cell
        The vertices of a convex cell in any order, as rows or as text such as ``"0,0; 2,0; 3,2"``; the name
        of a reference cell, such as ``"triangle"``; or an `escprob` cell, a Shapely or GeoJSON polygon or a
        `sympy.Polygon`, which may have dents, holes and several parts. Coordinates may be real algebraic
        numbers, and may hold symbols. A float is read as the decimal that was typed.
    target : cell, optional
        The same. By default it is the source.
    near : mapping, optional
        A value for each symbol, by the symbol or its name. It is needed where the regions' shape depends on
        the symbols. The formula keeps them, and holds for all shapes with the same regions as this sample.
    start, end : str or Expr, optional
        Polynomials u and v in x, y and z, of degree at most 4, whose coefficients may be symbols. The result
        is then the integral of u(x) v(x + d) over the overlap. They may change sign. By default both are 1.
    progress : bool, default False
        Whether to count the regions on standard error.

    Returns
    -------
    Formula

    Raises
    ------
    ValueError
        If a cell is flat or beyond the limits on size; if bare vertices are not those of a convex cell; if
        `near` is needed and missing; or if the regions change at the sample.

    Warns
    -----
    UserWarning
        If a bare vertex lies inside a face of the hull of the others.

    Examples
    --------
    >>> overlap([0, 2], [3, 7])("3/2")
    1/2
    >>> overlap("0,0; 1,0; 1/2,sqrt(3)/2", "square")([0, 0])
    sqrt(3)/4
    """
    return _formula("overlap", source, target, near, (start, end), progress)


def conditional_escape(
    cell: CellLike, *, near: Values | None = None, start: Scalar | None = None, progress: bool = False
) -> Formula:
    """The probability that the step d carries a random point of the cell out of it.

    Parameters
    ----------
    cell : cell
        As the source of `overlap`.
    near : mapping, optional
        A sample shape, as for `overlap`.
    start : str or Expr, optional
        The density of the starting point up to a factor: a polynomial in x, y and z of degree at most 4. If
        it or the cell holds symbols, ``given`` asks for a positive integral. By default it is uniform.
    progress : bool, default False
        Whether to count the regions on standard error.

    Returns
    -------
    Formula
        For a uniform start, 1 − vol(cell ∩ (cell − d)) / vol(cell).

    Raises
    ------
    ValueError
        As `overlap` does, and if the start is negative somewhere in the cell.

    Examples
    --------
    >>> conditional_escape("tetrahedron")([0, "1/4", "-1/4"])
    37/64
    >>> conditional_escape("segment", start="x")(["1/2"])
    3/4
    """
    return _formula("escape", cell, None, near, (start, None), progress)


def conditional_transition(
    source: CellLike,
    target: CellLike,
    *,
    near: Values | None = None,
    start: Scalar | None = None,
    progress: bool = False,
) -> Formula:
    """The probability that the step d carries a random point of the source into the target.

    Parameters
    ----------
    source, target : cell
        As for `overlap`.
    near : mapping, optional
        A sample shape, as for `overlap`.
    start : str or Expr, optional
        The density of the starting point up to a factor: a polynomial in x, y and z of degree at most 4. If
        it or the cell holds symbols, ``given`` asks for a positive integral. By default it is uniform.
    progress : bool, default False
        Whether to count the regions on standard error.

    Returns
    -------
    Formula
        For a uniform start, vol(source ∩ (target − d)) / vol(source).

    Raises
    ------
    ValueError
        As `overlap` does, and if the start is negative somewhere in the cell.

    Examples
    --------
    >>> conditional_transition([0, 2], [3, 7])("3/2")
    1/4
    >>> conditional_transition("triangle", "1,0; 0,1; a,b", near={"a": 3, "b": "1/2"}).given
    (b > 0, b < 1, a + b > 2)
    """
    return _formula("transition", source, target, near, (start, None), progress)


def _formula(
    kind: str,
    source: CellLike,
    target: CellLike | None,
    near: Values | None,
    weights: tuple[Scalar | None, Scalar | None],
    progress: bool,
) -> Formula:
    first = read_outline(source)
    second = first if target is None else read_outline(target)
    densities = read_densities(*weights, first.dimension, normalised=kind != "overlap")
    require_density(densities, first)
    try:
        return Formula(derivation(first, second, densities, near, progress), kind)
    except SampleNeeded as error:
        options = {k: x for k, x in (("start", densities.start), ("end", densities.end)) if x != 1}
        error.name_call(_FUNCTIONS[kind], 1 if target is None else 2, options)
        raise
