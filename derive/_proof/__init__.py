"""Two piecewise rational expressions in; out come the convex sets on which they are not proved equal.

ratios     arithmetic on ratios of polynomials, within a limit on its size
constants  irrational numbers -> further variables, with their relations
trees      an expression -> a tree of operations that wait for the signs of polynomials
decide     cuts space along linear forms until each tree is one polynomial
"""

from derive._proof.decide import Unproved, unproved_sets

__all__ = ["Unproved", "unproved_sets"]
