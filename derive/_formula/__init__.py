"""Cells as users give them in, a `Formula` out; a claim about it in, a `Verdict` out.

vertices     a name, text or rows of expressions -> exact vertices
derivations  two cells, symbols included -> regions in local variables
polynomials  regions -> SymPy pieces, and polynomials in other variables
compact      regions -> a product of widths, where one is proved equal to them
formula      a derivation -> SymPy expressions and exact values
symmetry     regions -> the few cases that are left in sorted absolute values
claims       a claim and a formula -> a proof or a counterexample
published    the paper's formulas as printed, and the verdict on each
"""

from derive._formula.claims import Verdict, verify
from derive._formula.compact import Product
from derive._formula.formula import (
    Formula,
    conditional_escape,
    conditional_transition,
    overlap,
    require_formula,
)
from derive._formula.polynomials import as_pieces, composed
from derive._formula.published import verdicts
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

__all__ = [
    "MAX_TERMS",
    "STEP",
    "Folded",
    "Formula",
    "Product",
    "Verdict",
    "alphabetical",
    "as_pieces",
    "by_name",
    "composed",
    "conditional_escape",
    "conditional_transition",
    "count_terms",
    "exact",
    "folded_cases",
    "overlap",
    "require_formula",
    "verdicts",
    "verify",
    "without_floats",
]
