"""The probabilities of one step in; the mean and variance of the visits over all steps, out.

docs/visits.md describes the method. The linear system has a square block for each pair of cells.

visits      checks the input, sets up the system on the cells that are reached, and forms the results
solvers     the system -> solutions with checked residuals, by the cheaper of the two methods below
dissection  the cells' graph -> an order of elimination, by nested dissection
frontal     the system and that order -> a multifrontal factorisation, and the inverse's diagonal blocks
two_grid    the system -> a Krylov iteration, preconditioned on aggregates of cells
"""

from .solvers import TooManyVariancesError
from .visits import Steps, Visits, count_visits, read_source, read_survival

__all__ = ["Steps", "TooManyVariancesError", "Visits", "count_visits", "read_source", "read_survival"]
