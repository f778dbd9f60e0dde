"""A value with its error."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from .arrays import Floats

if TYPE_CHECKING:
    from mpmath import mpf

Result = tuple[Floats, Floats]  # values and their absolute errors, as the integrators pass them on


class Estimate(NamedTuple):
    """A computed probability and its absolute error. It unpacks as a pair.

    Attributes
    ----------
    value : float, ndarray or mpmath.mpf
        The probability. It is an array for a mesh or for a law with arrays of parameters. The functions of
        `escprob.reference` give mpmath numbers, or object arrays of them.
    error : float, ndarray or mpmath.mpf
        The absolute error of `value`, of the same type and shape. From the integrators it is an estimated
        bound, and from `monte_carlo` one standard error.

    Examples
    --------
    >>> import escprob as ep
    >>> value, error = ep.escape_probability([0, 2], ep.Wiener(dt=1))
    >>> round(value, 8), error < 1e-9
    (0.39045158, True)
    """

    value: float | Floats | mpf
    error: float | Floats | mpf
