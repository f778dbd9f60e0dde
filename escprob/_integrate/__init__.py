"""Batches of cells and a law in; float64 probabilities with their errors out.

docs/method.md derives the identities. Each layer uses only those above it:

rules/      quadrature rules and tables of functions, which know neither cells nor laws
densities/  a user's `Density`, with the places where its mass lies
kernels/    a law as radial kernels, and their integrals over lines, polygons and pairs of facets
methods/    the ways to turn a `Problem` into probabilities
choose      the table of which methods serve which cells and law, and `solve`, which follows it
"""

from .choose import cost, method_at_once, solve
from .kernels.laws import PreparedLaw, ProfileLaw, prepare
from .methods.low_rank import WideGaussian
from .methods.problem import Problem, Tolerance

__all__ = [
    "PreparedLaw",
    "Problem",
    "ProfileLaw",
    "Tolerance",
    "WideGaussian",
    "cost",
    "method_at_once",
    "prepare",
    "solve",
]
