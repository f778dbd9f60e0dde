"""A law in; its kernels, and their integrals over simple shapes, out.

A kernel is a function of the step's length that is made from the law, such as its potential.

laws        a user's law -> a `ProfileLaw` or a `DensityLaw`
profiles    an isotropic law's length -> the radial kernels made from it
radial      a `Radial`'s density -> a profile
cones       the standard cells' generated cones, as arrays
pieces      the overlap as a sum of weighted simplices of steps
components  vector products with the components on the first axis
lines       kernels along many segments at once, for the standard cells
scalar/     kernels for one pair of facets or one cell, which are compiled for large jobs
"""
