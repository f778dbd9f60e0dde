"""The standard cells' quadrature: along lines at run time, and over the step's length at export."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from numpy.polynomial.legendre import leggauss

from derive._export.fitted import Array
from derive._export.statements import PANEL, Assignments, Sum, assign, clipped
from derive._integrals import FIXED_STEP, r, u

Integrand = Callable[[Any, Assignments], Any]  # of the variable u; it may append statements

# The integrands are singular at u = ±iπ/2, and a Gaussian's grows beyond ±iπ/4. This rule trades time against
# an error of about 1e-10, which the tests check on thin cells.
_NODES, _PANEL_WIDTH = 10, sp.Rational(3, 2)
_MOST_PANELS = 512  # enough for any cell that floats can hold; it ends the loop for an infinite range
# The range of L outside which no built-in law has any mass, and the number of panels in it.
_LENGTHS = 1e-32, 1e6, 880
_MIXTURE_STEP = 1 / 8  # of the trapezoid rule over a mixture of densities, which it resolves to rounding


def over_panels(
    ranges: list[tuple[Any, Any]], integrands: list[Integrand], steps: Assignments
) -> tuple[list[Sum], Any]:
    """The sums for integrals over ranges of u, each on as many equal panels as it needs, and their total."""
    nodes, weights = leggauss(_NODES)
    node, weight, index = sp.symbols("nodes weights k", cls=sp.Dummy, real=True)
    rule = {node: ((nodes + 1) / 2).tolist(), weight: (weights / 2).tolist()}
    sums, result = [], sp.S.Zero
    for k, ((start, end), integrand) in enumerate(zip(ranges, integrands, strict=True), 1):
        suffix = str(k) * (len(ranges) > 1)
        needed = sp.ceiling(clipped((end - start) / _PANEL_WIDTH, 0, _MOST_PANELS), evaluate=False)
        panels = assign(steps, f"panels{suffix}", needed)
        width = assign(steps, f"width{suffix}", (end - start) / sp.Max(panels, 1, evaluate=False))
        inner: Assignments = []
        term = weight * integrand(start + width * (PANEL + node), inner)
        sums.append(Sum(sp.Dummy(f"total{suffix}", real=True), _NODES, index, rule, inner, term, panels))
        result += width * sums[-1].symbol
    return sums, result


def hyperbolic(position: Any, inner: Assignments) -> tuple[Any, Any]:
    """cosh and sinh, from one exponential. The error of sinh is absolute."""
    growth = assign(inner, "exp_u", sp.exp(position))
    cosh = assign(inner, "cosh_u", (growth + 1 / growth) / 2)
    return cosh, growth - cosh


def mean_over_lengths(length: Any, n: int, of_unit_step: Callable[[Array], Array], x: Array) -> Array:
    """E f(x / L) for the function f of a step of length 1, and L of a `LengthDensity` in n dimensions.

    The panels of the Gauss rule over log L end at every x, where the integrands have their kinks.
    """
    if length is FIXED_STEP:
        return of_unit_step(x)
    ends = np.log(np.unique([*np.geomspace(*_LENGTHS), *x[(x > _LENGTHS[0]) & (x < _LENGTHS[1])]]))
    nodes, weights = leggauss(8)
    lengths = np.exp(ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2).ravel()
    masses = (np.diff(ends)[:, None] * weights / 2).ravel() * lengths
    density = length.density(n)
    if isinstance(density, sp.Integral):
        grid = np.arange(-90, 90, _MIXTURE_STEP)
        at = sp.lambdify((r, u), density.function, "numpy")
        masses *= _MIXTURE_STEP * sum(at(lengths, v) for v in grid)
    else:
        masses *= sp.lambdify(r, density, "numpy")(lengths)
    return np.array([masses @ of_unit_step(place / lengths) for place in x])
