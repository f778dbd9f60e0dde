"""Float64 integration of overlap volumes against step laws. docs/method.md derives the identities.

quadrature   adaptive Gauss rules for many integrals at once
tables       functions of the distance as piecewise polynomials, and their antiderivatives
profiles     an isotropic law's length distribution, and the kernels made from it
steps        a law as a profile, an affine map and perhaps an exponential time
lines        integrals of radial functions along segments: where every reduction ends
cones        escape from the five standard cells, from their generated regions
facets       any two cells, through the pairs of their facets
terms        any two cells and any density, by cubature of polynomial x polytope terms
smooth       blocks of a matrix under one Gaussian that is wide beside the cells
dispatch     which of these to use
"""
