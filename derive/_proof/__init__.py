"""Two piecewise rational expressions in, the convex sets on which they are not proved equal out.

ratios     arithmetic on ratios of polynomials, within a limit on its size
constants  irrational numbers -> further variables, with their relations
trees      an expression -> a tree whose branches depend on the signs of polynomials
decide     cuts space along linear forms until each tree is one polynomial
"""

from derive._proof.constants import irrational_parts
from derive._proof.decide import Unproved, unproved_parts, unproved_sets

__all__ = ["Unproved", "irrational_parts", "unproved_parts", "unproved_sets"]
