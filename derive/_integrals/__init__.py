"""Formulas and laws in, their integrals in closed form out.

lengths          the built-in laws -> the density of the step's length, and its moments
cones            a standard cell -> its stay probability along the rays of each cone
sphere           a jump's monomial -> its part of the overlap's mean over a sphere of steps
antiderivatives  piecewise polynomials times exp(quadratic) -> their antiderivatives
densities        a formula and a density of the step -> `expectation`
"""

from derive._integrals.cones import STANDARD_KINDS, standard_cones
from derive._integrals.densities import expectation
from derive._integrals.lengths import DENSITIES, closed_form, moments, r, sphere_area, u
from derive._integrals.sphere import edge_antiderivatives

__all__ = [
    "DENSITIES",
    "STANDARD_KINDS",
    "closed_form",
    "edge_antiderivatives",
    "expectation",
    "moments",
    "r",
    "sphere_area",
    "standard_cones",
    "u",
]
