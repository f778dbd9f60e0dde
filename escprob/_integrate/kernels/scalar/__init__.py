"""Scalar kernels: one pair of facets, or one cell, in; its integral with an error out.

They are plain functions of floats and tuples, which `_base/compiling.py` runs compiled or not. Facets come
as the differences b − a of their vertices, in units of the law. docs/method.md derives each identity.

packing         a law's tables -> one flat array
tables          looking up a radial kernel in that array
quadrature      an integrand -> its adaptive integral over an interval
lines           an integrand -> its integral along a segment, to which everything below reduces
displacement    how much rounding, or a neglected tilt, can change a mean
polygons        a radial kernel over a flat polygon, by the divergence theorem
parallel        parallel segments, prisms and triangles, reduced to lines and polygons
sweeps          numerical quadrature along one segment, where the cones would cancel
memo            a cache of the integrals that neighbouring pairs have in common
cones           two segments, a segment and a triangle, or two triangles, by cones from a common point
apart           two simplices that lie apart, by product Gauss rules
facets          the choice among those for one pair of facets
cells           the sums over the facets of pairs of cells
directions      a drifting velocity jump or Gaussian as tables in distance and direction
beams           integrals along a segment under such a law
drifting_edges  its integral over a pair of edges
drifting_cones  its integral over the cones of a standard cell
"""
