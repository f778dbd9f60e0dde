"""A mesh, a law and walls in; where one step from each cell ends, first exits and leaks, out.

The method is ray tracing with an expected-value estimator, averaged by randomised quasi-Monte Carlo.
docs/trace.md describes it.

surface    a mesh -> its cells' facets as simplices, each with the neighbouring cell
contacts   facets that no neighbour shares -> those that they touch in part; or an error if cells overlap
walls      the argument `boundary` -> a boundary condition for each facet
domain     all three -> the flat arrays for the kernels, of the whole mesh or of a part
walk       the kernels: paths -> their scores in cells and on boundaries
rows       one source cell -> as many paths as its tolerance needs -> their means and standard errors
plan       the rows -> tasks, each with the part of the domain that it reaches
result     `trace`, which checks its input and assembles the tasks' rows
"""

from .result import Trace, trace

__all__ = ["Trace", "trace"]
