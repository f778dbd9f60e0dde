"""Users' cells, laws and tolerances in; checked float64 probabilities out.

The work is split into tasks that do not depend on the workers, and `_integrate` solves each.

conditional  the probabilities for given steps
escape       escape and stay, for one cell or each cell of a mesh
transition   one pair of cells
matrix       all pairs of a mesh: checks, and the assembly of the tasks' entries
partition    splits a matrix into tasks
targets      the cells and images that some sources reach
costs        the rows for which the low-rank method is predicted to be faster
rows         the entries of one such task
images       walls, as sums over the mirrored and shifted images of the cells
estimates    values and errors -> an `Estimate`, with a warning where they miss the tolerance
"""

from .conditional import conditional_escape_probability, conditional_transition_probability
from .escape import escape_probability, stay_probability
from .matrix import transition_matrix
from .transition import transition_probability

__all__ = [
    "conditional_escape_probability",
    "conditional_transition_probability",
    "escape_probability",
    "stay_probability",
    "transition_matrix",
    "transition_probability",
]
