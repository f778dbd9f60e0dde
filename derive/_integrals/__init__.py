"""Formulas and laws in; their integrals out, in closed form or as integrals that evaluate.

Choosing a method
  under_laws         `expectation` and `series`
  densities          a density of the user's -> a closed form by `antiderivatives`, or one of the next two
  kernels            a polynomial times a function of one length -> weights for the cones, or a refusal
  regions            a polynomial -> exact moments; any other density -> an integral for each region
  origins            a result -> the formula and the law that it came from
  claims             a claim about a result -> a `Verdict`
Any cells, with any symbols
  faces              a formula -> its seams as triangles and parallelograms
  rays               a function of the length -> its integrals along a ray
  signed_cones       a face and those -> the integral over its cone
  over_seams         all the cones -> one function, made of `definitions` with `annotations`
  distant            cells that lie far apart -> a form of that function that does not cancel in floats
  short_steps        the same cones -> a series
  drifting_velocity  the same cones and a velocity jump with a drift -> an integral over the time
  gaussian_moments   a polynomial and a Gaussian -> their integral over a cone or a polygon, for those two
Closed forms
  directions         cells without symbols -> the mean over directions, in pieces
  sphere             the overlap's jumps -> its mean over a sphere, in any arithmetic
  surds, angles      exact arithmetic with square roots and arctangents, for those means
  boxes              boxes and a law -> a closed form, or a mixture of those
  polygons           an affine image of two polygons -> their series in sides and angles
Laws
  laws               one record for each built-in law: its name, parameters, length density and scale
  read_laws          a law's text or object -> its exact parameters
  lengths            the length densities, and their incomplete moments
  step_length        their repeated tail integrals, some of them `special`
Numbers
  nested             integrals and definitions -> any number of digits, by `quadrature` and `evaluation`
  cubature           the same for integrals over regions
  cones              a standard cell -> its stay probability along each cone, for the float64 integrator
"""

from derive._integrals.annotations import ByOrder, Equivalent, GaussRule, HalfLineIntegral, InFloats, Snapped
from derive._integrals.claims import verify_expression, verify_mean
from derive._integrals.cones import standard_cones
from derive._integrals.cubature import OverRegions
from derive._integrals.definitions import Call, Remainder, Tail, holds_calls, written_out
from derive._integrals.directions import IsotropicFormula, isotropic
from derive._integrals.evaluation import Evaluator, longest_rational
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
    "ByOrder",
    "Call",
    "EdgeIntegral",
    "Elementary",
    "Equivalent",
    "Evaluator",
    "GaussRule",
    "HalfLineIntegral",
    "InFloats",
    "IsotropicFormula",
    "KernelIntegral",
    "LawDefinition",
    "LineIntegral",
    "Origin",
    "OverRegions",
    "Remainder",
    "Snapped",
    "StepLength",
    "Tail",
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
    "longest_rational",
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
