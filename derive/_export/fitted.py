"""A smooth function of x ≥ 0 as a table of polynomials, which is fitted once, at export.

The variable is z = w / (1 + w) with w = x^(1/4). It maps the half line to [0, 1] without a logarithm or a
test, and flattens a term x log x at 0 so far that a polynomial fits it. x = 1 is the end of a panel, so the
function may have a kink there.
"""

from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import NDArray

from derive._export.statements import Assignments, Program, assign, assign_index, entry, horner, truncated

Array = NDArray[np.float64]

# These trade the length of the source and the time of a call against the error, which the tests of the
# standard cells' kernels check.
_PANELS, _TERMS = 40, 10


def fitted_program(function: Callable[[Array], Array], summary: str, rise: int = 0, fall: int = 1) -> Program:
    """A helper for a function that is proportional to x^rise for small x, and to x^−fall for large x.

    `function` takes and returns a vector.
    """
    nodes = (chebyshev.chebpts1(_TERMS) + 1) / 2
    z = (np.arange(_PANELS) + nodes[:, None]) / _PANELS
    places = (z / (1 - z)) ** 4
    values = function(places.ravel()).reshape(places.shape) * (1 + places) ** (rise + fall) / places**rise
    coefficients = np.linalg.solve(polynomial.polyvander(nodes - 0.5, _TERMS - 1), values).T
    # Digits below the values' rounding error would only lengthen the source.
    coefficients = np.array(
        [[round(c, 15 - k // 4) for k, c in enumerate(row)] for row in coefficients.tolist()]
    )

    x, table, steps = sp.Symbol("x", real=True), sp.Dummy("coefficients"), Assignments()
    root = assign(steps, "root", sp.sqrt(sp.Abs(x)))  # a complex root would be no index in MATLAB
    place = assign(steps, "place", _PANELS - _PANELS / (1 + sp.sqrt(root)))
    row = assign_index(steps, "row", truncated(sp.Min(place, _PANELS - 1, evaluate=False)))
    t = assign(steps, "t", place - row - sp.S.Half)
    result = horner({(k,): entry(table, row, k) for k in range(_TERMS)}, [t]) / (1 + x) ** fall
    if rise:
        result *= assign(steps, "share", x / (1 + x)) ** rise
    return Program(summary, (x,), [], steps, None, result, tables={table: coefficients})
