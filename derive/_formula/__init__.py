"""Cells as users give them in, a `Formula` out; a claim about it in, a `Verdict` out.

Reading
  vertices            coordinates -> exact expressions
  outlines            any cell -> its points and faces
  solids              those, in exact numbers -> a convex polytope or a checked boundary
  weights             a start or an end -> its polynomial, checked
  samples             `near`: the sample shape, and the search for others
  problems            cells of `escprob` and a start -> exact boundaries and a weight, for its reference
Number types
  number_fields       SymPy's algebraic numbers <-> the elements of one field
  rational_functions  ratios of polynomials in the shape parameters
  inequalities        which conditions on those parameters imply which
Deriving
  deriving            two cells -> a `Derivation`, which `derivations` defines
  boxes, frames       the changes of variables that leave no symbols in the cells
  families            cells with shape parameters -> regions, and the conditions under which they hold
  compact             regions -> a product of widths, where one is proved equal to them
  symmetry            regions -> the few cases that are left in sorted absolute values
Presenting
  polynomials         regions -> SymPy pieces
  relations           positive expressions -> SymPy relations
  formula             a derivation -> SymPy expressions and exact values
  functions           `overlap` and the two conditional probabilities
Checking
  proofs              an expression and a derivation -> a proof of their equality, in any number type
  claims              a claim and a formula -> a proof or a counterexample
  counterexamples     the points at which a claim is tried, and its exact value there
  published           the paper's formulas as printed, and the verdict on each
"""

from derive._formula.boxes import box_intervals
from derive._formula.claims import Counterexample, ValuesByName, Verdict, verify
from derive._formula.compact import Product
from derive._formula.families import Family
from derive._formula.formula import Formula, require_formula
from derive._formula.functions import conditional_escape, conditional_transition, overlap
from derive._formula.number_fields import Tower, rationalised, symbolic
from derive._formula.polynomials import as_expression, as_pieces
from derive._formula.problems import NumericStart, exact_problem
from derive._formula.published import verdicts
from derive._formula.samples import SampleNeeded, holds_at
from derive._formula.symmetry import Folded, folded_cases
from derive._formula.vertices import (
    MAX_TERMS,
    STEP,
    alphabetical,
    by_name,
    count_terms,
    exact,
    without_floats,
)
from derive._formula.weights import POSITION, Symbolic

__all__ = [
    "MAX_TERMS",
    "POSITION",
    "STEP",
    "Counterexample",
    "Family",
    "Folded",
    "Formula",
    "NumericStart",
    "Product",
    "SampleNeeded",
    "Symbolic",
    "Tower",
    "ValuesByName",
    "Verdict",
    "alphabetical",
    "as_expression",
    "as_pieces",
    "box_intervals",
    "by_name",
    "conditional_escape",
    "conditional_transition",
    "count_terms",
    "exact",
    "exact_problem",
    "folded_cases",
    "holds_at",
    "overlap",
    "rationalised",
    "require_formula",
    "symbolic",
    "verdicts",
    "verify",
    "without_floats",
]
