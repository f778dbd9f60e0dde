"""A mesh, a law and walls in; where one step from each cell ends, leaves it and leaks, out.

docs/trace.md describes the method.

surface    a mesh -> its cells' facets as simplices, each with the cell behind it
contacts   facets without such a cell -> those that they lie against; or an error if cells overlap
walls      `boundary` -> what each facet does to a particle
domain     all three -> the flat arrays for a walk, of the whole mesh or of a part
walk       the kernels: paths -> their weight, shared out among cells and boundaries
rows       one source cell -> as many paths as its tolerance needs, their means and errors
plan       the rows -> tasks, each with the part of the domain that it reaches
result     `trace`, which checks its input and assembles the tasks' rows
"""

from .result import Trace, trace

__all__ = ["Trace", "trace"]
