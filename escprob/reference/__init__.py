"""Escape, stay and transition probabilities to any number of digits.

Cells and parameters are taken exactly as typed: 0.1 is 1/10. The derived overlap volume (the covariogram) is
averaged over spheres in closed form, which leaves one integral over the step's length. Quadratures of rising
order confirm its digits, and the working precision is raised until it covers the cancellation.

_laws         a law, read exactly -> a density of step lengths about a centre
_densities    such densities, at the working precision
_expectation  two cells and such a density -> the probability, with its error
_sphere       the overlap's jumps -> its mean over a sphere, as a function of the radius
_quadrature   the integral over the radius
"""

from __future__ import annotations

from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from .._base import AccuracyWarning, Estimate, InputError, require_derive, warn, with_default_settings
from .._cells import AnyCell, CellLike, as_cell, as_pair
from .._laws import Law

if TYPE_CHECKING:
    from sympy import Expr

__all__ = ["escape_probability", "stay_probability", "transition_probability"]

_MAX_DIGITS = 10_000
_TOLERANCE_MARGIN = 50  # each integral aims this far below the promised error, since several errors add up


@with_default_settings
def escape_probability(
    cell: CellLike, law: Law, *, digits: int = 30, start: str | Expr | None = None
) -> Estimate:
    """The probability of being outside a cell after one step from a start in it, to many digits.

    Parameters
    ----------
    cell : Cell, Polygon, Polyhedron or array_like
        The cell, or the vertices of a convex one. Coordinates are taken exactly as typed: 0.1 is 1/10.
    law : Law
        A built-in law, or a `Radial` given as text or as a SymPy expression. Parameters may be arrays.
    digits : int, default 30
        The number of correct significant digits, from 1 to 10,000.
    start : str or sympy.Expr, optional
        The density of the starting point up to a factor: a polynomial in x, y and z of degree at most 4,
        which must not be negative in the cell. By default the start is uniform.

    Returns
    -------
    Estimate
        The value and its absolute error as `mpmath.mpf`, or as object arrays for an array of laws.
        `mpmath.mp.dps` is neither used nor changed, so print the value with `mpmath.nstr`.

    Raises
    ------
    InputError
        If the cell, `digits` or `start` is invalid, or the law is known only as a float64 function.

    Warns
    -----
    AccuracyWarning
        If the digits cannot be confirmed. The error still covers the true one.

    Examples
    --------
    >>> import mpmath, escprob as ep
    >>> found = ep.reference.escape_probability([0, 2], ep.Wiener(dt=1), digits=25)
    >>> mpmath.nstr(found.value, 25)
    '0.3904515777846030403899471'
    >>> found = ep.reference.escape_probability([0, 1], ep.FixedStep("1/4"), start="x^2", digits=10)
    >>> mpmath.nstr(found.value, 10)
    '0.296875'
    """
    cell = as_cell(cell)
    return _probability(cell, cell, law, digits, start, escape=True)


@with_default_settings
def stay_probability(
    cell: CellLike, law: Law, *, digits: int = 30, start: str | Expr | None = None
) -> Estimate:
    """One minus `escape_probability`, with all its digits even where escape is close to 1.

    Parameters
    ----------
    cell : Cell, Polygon, Polyhedron or array_like
        The cell, or the vertices of a convex one. Coordinates are taken exactly as typed: 0.1 is 1/10.
    law : Law
        A built-in law, or a `Radial` given as text or as a SymPy expression. Parameters may be arrays.
    digits : int, default 30
        The number of correct significant digits, from 1 to 10,000.
    start : str or sympy.Expr, optional
        The density of the starting point up to a factor: a polynomial in x, y and z of degree at most 4,
        which must not be negative in the cell. By default the start is uniform.

    Returns
    -------
    Estimate
        The value and its absolute error as `mpmath.mpf`, or as object arrays for an array of laws.

    Raises
    ------
    InputError
        If the cell, `digits` or `start` is invalid, or the law is known only as a float64 function.

    Warns
    -----
    AccuracyWarning
        If the digits cannot be confirmed. The error still covers the true one.

    Examples
    --------
    >>> import mpmath, escprob as ep
    >>> found = ep.reference.stay_probability([0, 1], ep.Wiener(dt=1e60), digits=20)
    >>> mpmath.nstr(found.value, 20)
    '3.9894228040143267794e-31'
    """
    cell = as_cell(cell)
    return _probability(cell, cell, law, digits, start, escape=False)


@with_default_settings
def transition_probability(
    source: CellLike, target: CellLike, law: Law, *, digits: int = 30, start: str | Expr | None = None
) -> Estimate:
    """The probability that one step from a start in `source` ends in `target`, to many digits.

    Parameters
    ----------
    source, target : Cell, Polygon, Polyhedron or array_like
        Two cells of one dimension, or the vertices of convex ones. They may touch, overlap or lie apart.
        Coordinates are taken exactly as typed: 0.1 is 1/10.
    law : Law
        A built-in law, or a `Radial` given as text or as a SymPy expression. Parameters may be arrays.
    digits : int, default 30
        The number of correct significant digits, from 1 to 10,000, however small the probability.
    start : str or sympy.Expr, optional
        The density of the starting point up to a factor: a polynomial in x, y and z of degree at most 4,
        which must not be negative in the cell. By default the start is uniform.

    Returns
    -------
    Estimate
        The value and its absolute error as `mpmath.mpf`, or as object arrays for an array of laws. An
        impossible transition gives exactly (0, 0).

    Raises
    ------
    InputError
        If a cell, `digits` or `start` is invalid, or the law is known only as a float64 function.

    Warns
    -----
    AccuracyWarning
        If the digits cannot be confirmed. The error still covers the true one.

    Examples
    --------
    >>> import mpmath, escprob as ep
    >>> found = ep.reference.transition_probability([0, 1], [1, 2], ep.FixedStep("1/3"), digits=20)
    >>> mpmath.nstr(found.value, 20)
    '0.16666666666666666667'
    """
    return _probability(*as_pair(source, target), law, digits, start, escape=False)


def _probability(
    source: AnyCell, target: AnyCell, law: Law, digits: object, start: object, *, escape: bool
) -> Estimate:
    """The probability of landing in the target, or with `escape` its complement, for each law of an array."""
    require_derive()
    from mpmath import mp

    from derive._formula import NumericStart, exact_problem

    from ._expectation import Expectation, confirm
    from ._laws import average, require_exact
    from ._quadrature import precision

    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 0 < int(digits) <= _MAX_DIGITS:
        raise InputError(f"digits must be a whole number from 1 to {_MAX_DIGITS}, not {digits!r:.60}")
    require_exact(law)
    law._check_dimension(source.dimension)
    try:
        cells = exact_problem(source, target)
        density = NumericStart(start, source, cells)
    except ValueError as fault:
        raise InputError(str(fault)) from None
    values, errors = np.empty(law._shape, object), np.empty(law._shape, object)
    with precision(4 * int(digits) + 32):  # a digit takes 3.3 bits, and the rest are guard bits
        promised = mp.mpf(10) ** -int(digits) / 2
        tolerance = promised / _TOLERANCE_MARGIN
        over = Expectation(cells, density.weight, density.is_rounded, escape, tolerance)
        for index in np.ndindex(law._shape):
            if law._voids[index]:
                values[index], errors[index] = mp.mpf(int(escape)), mp.zero
                continue
            value, error, rounding_error = confirm(partial(average, law._at(index), over), tolerance)
            values[index] = min(max(+value, mp.zero), mp.one)  # unary plus rounds to the result's precision
            errors[index] = error + rounding_error + 4 * mp.eps * abs(value)
        if missed := [(v, e) for v, e in zip(values.flat, errors.flat, strict=True) if not e <= promised * v]:
            value, error = (mp.nstr(x, 3) for x in missed[0])
            warn(
                f"{digits} digits could not be confirmed: the value {value} has an error of up to {error}",
                AccuracyWarning,
            )
    return Estimate(values[()], errors[()])
