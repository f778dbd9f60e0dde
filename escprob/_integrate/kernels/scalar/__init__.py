"""Scalar kernels: one pair of facets, or one cell, in; its integral with an error out.

They are plain functions of floats and tuples, which `_base/compiling.py` runs compiled or not. Facets come
as the differences b − a of their vertices, in units of the law. docs/method.md derives each identity.

packing     a law's tables -> one flat array
tables      looking up a radial kernel in that array
quadrature  an integrand -> its adaptive integral over an interval
lines       an integrand -> its integral along a segment: where every reduction ends
polygons    a radial kernel over a flat polygon, by its sides
parallel    closed forms for parallel segments, prisms and triangles
sweeps      one segment swept numerically, where cones would cancel
memo        the integrals that neighbouring pairs have in common
cones       two segments, a segment and a triangle, or two triangles, by cones
apart       two simplices that lie apart, by Gauss rules
facets      the choice among those for one pair of facets
cells       the sums over the facets of pairs of cells
directions  a drifting velocity jump or Gaussian as tables in distance and direction
beams       integrals along a segment under such a law
drifting_edges, drifting_cones
            its integrals over a pair of edges, and over the cones of a standard cell
"""
