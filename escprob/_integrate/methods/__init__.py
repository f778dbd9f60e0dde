"""A `Problem` and a `Tolerance` in; probabilities and their errors out.

A method returns an infinite error for the rows to which it does not apply. `choose` says which are tried.

problem        what a method is asked
in_turn        tries methods one after another, until the tolerance is met
fixed          a step without spread, or with a negligible one: the overlap itself
conditioning   the errors that no method can avoid
congruent      rows that are translates of one another
scalar_inputs  cells and laws -> the scalar kernels' flat arrays
rays           a standard cell against itself, along the rays of its cones
drifting_rays  the same under a drifting velocity jump or Gaussian
boundaries     any two cells, as a double boundary integral over the pairs of their facets
volumes        two simplices far apart, by Gauss rules in their volumes
cubature       any two cells and any density, by adaptive cubature of the overlap
crossings      the times at which a narrow beam crosses the overlap's seams
over_time      a drifting velocity jump, as a mixture of Gaussian problems
low_rank       many pairs at once, under one Gaussian that is wide beside the cells
"""
