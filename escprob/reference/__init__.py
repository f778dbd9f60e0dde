"""Escape, stay and transition probabilities to any number of digits.

Cells and parameters are taken exactly as typed: 0.1 is 1/10. The derived overlap formula is averaged
over spheres in closed form, which leaves one integral over the step's length. Its digits are confirmed by
quadratures of rising order, and the working precision rises until what cancels is covered.

_laws         a law, read exactly -> a density of lengths about a centre
_densities    such densities, at the working precision
_expectation  two cells and such a density -> the probability, confirmed
_sphere       the overlap's jumps -> its mean over a sphere, by the radius
_quadrature   the integral over the radius
"""

import numbers as _numbers
from functools import partial as _partial
from typing import Any as _Any

import numpy as _np

from .. import _base, _cells

__all__ = ["escape_probability", "stay_probability", "transition_probability"]

_MAX_DIGITS = 10_000


def escape_probability(cell: _Any, law: _Any, *, digits: int = 30) -> _base.Estimate:
    """The probability of being outside the cell after one step from a uniform start inside it.

    The value and its error are mpmath numbers, or object arrays of them for an array of laws. `digits`
    counts correct significant digits; an `AccuracyWarning` says so if they cannot be confirmed.

    >>> import mpmath, escprob as ep
    >>> mpmath.nstr(escape_probability([0, 2], ep.Wiener(dt=1), digits=25).value, 25)
    '0.3904515777846030403899471'
    """
    cell = _cells.as_cell(cell)
    return _probability(cell, cell, law, digits, escape=True)


def stay_probability(cell: _Any, law: _Any, *, digits: int = 30) -> _base.Estimate:
    """One minus `escape_probability`, with all its digits even where escape is close to 1."""
    cell = _cells.as_cell(cell)
    return _probability(cell, cell, law, digits, escape=False)


def transition_probability(source: _Any, target: _Any, law: _Any, *, digits: int = 30) -> _base.Estimate:
    """The probability of landing in `target` from a uniform start in `source`; see `escape_probability`."""
    return _probability(*_cells.as_pair(source, target), law, digits, escape=False)


@_base.with_default_settings
def _probability(
    source: _cells.AnyCell, target: _cells.AnyCell, law: _Any, digits: _Any, *, escape: bool
) -> _base.Estimate:
    _base.require_derive()
    from mpmath import mp

    from ._expectation import Expectation, confirm
    from ._laws import average, require_exact
    from ._quadrature import precision

    if (
        isinstance(digits, bool)
        or not isinstance(digits, _numbers.Integral)
        or not 0 < int(digits) <= _MAX_DIGITS
    ):
        raise _base.InputError(f"digits must be a whole number from 1 to {_MAX_DIGITS}, not {digits!r:.60}")
    require_exact(law)
    law._check_dimension(source.dimension)
    values, errors = _np.empty(law._shape, object), _np.empty(law._shape, object)
    with precision(4 * int(digits) + 32):
        promised = mp.mpf(10) ** -int(digits) / 2
        over = Expectation(source._exact_facets(), target._exact_facets(), escape, promised / 50)
        for index in _np.ndindex(law._shape):
            if law._voids[index]:
                values[index], errors[index] = mp.mpf(int(escape)), mp.zero
                continue
            value, error, rounding_error = confirm(_partial(average, law._at(index), over), over.tolerance)
            values[index] = min(max(+value, mp.zero), mp.one)
            errors[index] = error + rounding_error + 4 * mp.eps * abs(value)
        if missed := [(v, e) for v, e in zip(values.flat, errors.flat, strict=True) if not e <= promised * v]:
            value, error = (mp.nstr(x, 3) for x in missed[0])
            message = (
                f"{digits} digits could not be confirmed: the value {value} has an error of up to {error}"
            )
            _base.warn(message, _base.AccuracyWarning)
    return _base.Estimate(values[()], errors[()])
