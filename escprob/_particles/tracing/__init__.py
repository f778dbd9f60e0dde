"""A mesh, a law and walls in; where one step from each cell ends, first exits and leaks, out.

The method is ray tracing with an expected-value estimator, averaged by randomised quasi-Monte Carlo.
docs/trace.md describes it.

Setting up:

arguments    the arguments of `trace` -> the same, checked
surface      a mesh -> its cells' facets as simplices, each with the neighbouring cell
contacts     facets that no neighbour shares -> those that they touch in part; or an error if cells overlap
walls        the arguments `boundary` and `emit` -> a boundary condition for each facet, and the emitting ones
periodic     periodic facets -> their partners, as further contacts
basis        cells -> their volumes in space and their linear basis functions
velocities   a law -> antithetic pairs of velocities, and the law's symmetries
domain       these -> the flat arrays for the kernels, of the whole mesh or of a part
problem      the checked arguments -> all of the above
plan         the rows -> tasks, each with the part of the domain that it reaches

The kernels, from the outside in:

lines        a batch of random numbers -> pairs of paths
starts       uniform numbers -> a weighted point in a cell or on a wall
walk         one path -> its scores in cells and on boundaries. Read this first
crossing     a point and a velocity -> the exit from the cell, and the cell beyond
reflection   a velocity -> that with which a wall sends it back
tally        scores -> their sums, by row and column

Estimating:

sampling     a task's rows -> their scrambled Sobol points, as batches of lines
rows         sources -> as many paths as their tolerance needs -> means and standard errors
assembly     the tasks' rows -> sparse matrices
reciprocity  the matrix -> one whose flows are symmetric
rings        the rings of a solid cylinder -> their rows by quadrature, in place of all the above
times        collisions and tallies -> the time in each cell
result       `trace`, which runs these stages, and `Trace`
"""

from .result import Trace, trace

__all__ = ["Trace", "trace"]
