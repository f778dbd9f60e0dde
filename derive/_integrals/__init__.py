"""Formulas and laws in; their integrals out, in closed form or in one variable.

under_laws       `expectation` and `series`, which choose among the next four methods
  directions     any cells without symbols -> the mean over directions, in pieces
  boxes          boxes and a law -> a closed form, or a mixture of those
  polygons       an affine image of two polygons, and a law -> an integral over each cone's angle
  densities      a density of the user's -> a closed form by `antiderivatives`, or an integral for each region
claims           a claim about any of these -> a `Verdict`
laws             one record for each built-in law: its name, parameters, length density and scale
lengths          those densities, and their incomplete moments
step_length      a law's text -> its scale, and the tail integrals of its density, some of them `special`
sphere           the overlap's jumps -> its mean over a sphere, in any arithmetic
surds, angles    exact arithmetic with square roots and arctangents, for those means
quadrature       the integrals that have no closed form, evaluated to any precision by `evaluation` in gmpy2
cones            a standard cell -> its stay probability along the rays of each cone
"""

from derive._integrals.claims import verify_expression, verify_mean
from derive._integrals.cones import standard_cones
from derive._integrals.cubature import OverRegions
from derive._integrals.definitions import Call, Remainder, holds_calls, written_out
from derive._integrals.directions import IsotropicFormula, isotropic
from derive._integrals.evaluation import Evaluator
from derive._integrals.laws import DENSITIES, LAWS, LawDefinition
from derive._integrals.lengths import FIXED_STEP, closed_form, moments, r, sphere_area, u
from derive._integrals.nested import EdgeIntegral, Elementary, KernelIntegral, LineIntegral
from derive._integrals.origins import Origin, origin_of
from derive._integrals.quadrature import gauss, node
from derive._integrals.special import (
    FAMILIES,
    TRAPEZOID_STEP,
    abramowitz,
    at_zero,
    bickley,
    family_series,
    mixture,
)
from derive._integrals.sphere import ONE, Arithmetic, factor_value, mean_over_spheres
from derive._integrals.step_length import StepLength
from derive._integrals.under_laws import expectation, series

__all__ = [
    "DENSITIES",
    "FAMILIES",
    "FIXED_STEP",
    "LAWS",
    "ONE",
    "TRAPEZOID_STEP",
    "Arithmetic",
    "Call",
    "EdgeIntegral",
    "Elementary",
    "Evaluator",
    "IsotropicFormula",
    "KernelIntegral",
    "LawDefinition",
    "LineIntegral",
    "Origin",
    "OverRegions",
    "Remainder",
    "StepLength",
    "abramowitz",
    "at_zero",
    "bickley",
    "closed_form",
    "expectation",
    "factor_value",
    "family_series",
    "gauss",
    "holds_calls",
    "isotropic",
    "mean_over_spheres",
    "mixture",
    "moments",
    "node",
    "origin_of",
    "r",
    "series",
    "sphere_area",
    "standard_cones",
    "u",
    "verify_expression",
    "verify_mean",
    "written_out",
]
