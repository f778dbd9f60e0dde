"""A law in; its kernels, and their integrals over simple shapes, out.

laws        a user's law -> a `ProfileLaw` or a `DensityLaw`
profiles    an isotropic law's length -> the radial kernels made from it
radial      a `Radial`'s density -> a profile
features    places where a density is narrow -> the mass that a coarse rule has missed
densities   `DensityLaw`: a density of steps, with the places where it must be sampled finely
survey      a density on a grid -> the boxes that resolve it, and their masses
locating    a `Density` -> a `DensityLaw` in which all its mass is accounted for
cones       the standard cells' generated cones, as arrays
pieces      the overlap as a sum of weighted simplices of steps
components  vector products with the components on the first axis
lines       kernels along many segments at once, for the standard cells
scalar/     kernels for one pair of facets or one cell, which are compiled for large jobs
"""
