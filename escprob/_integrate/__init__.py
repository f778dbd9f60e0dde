"""Float64 integration of overlap volumes against step laws. docs/method.md derives the identities.

quadrature   adaptive Gauss rules for many integrals at once
tables       functions of the distance as piecewise polynomials, and their antiderivatives
profiles     an isotropic law's length distribution, and the kernels made from it
steps        a law as a profile, an affine map and perhaps an exponential time
lines        integrals of radial functions along segments: where every reduction ends
walls        the same over triangles and parallelograms, and swept through prisms
apart        Gauss rules for simplices that lie apart
cones        escape from the five standard cells, from their generated regions
facets       a radial kernel over a pair of facets
boundaries   any two cells, through the pairs of their facets
densities    a user's density, checked and located
radial       a user's density of the length, as a profile
terms        the overlap as a sum of weight x simplex
cubature     any two cells and any density, by cubature of those terms
smooth       blocks of a matrix under one Gaussian that is wide beside the cells
batches      cells of mixed shapes, numbered as one
dispatch     which of these to use
"""
