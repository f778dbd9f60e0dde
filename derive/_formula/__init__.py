"""Cells as users give them in, a `Formula` out; a claim about it in, a `Verdict` out.

vertices     a name, text or rows of expressions -> exact vertices
derivations  two cells, symbols included -> regions in local variables
compact      regions -> a product of widths, where one is proved equal to them
formula      a derivation -> SymPy expressions and exact values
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
from derive._formula.published import verdicts
from derive._formula.vertices import MAX_TERMS, STEP, by_name, count_terms, exact, without_floats

__all__ = [
    "MAX_TERMS",
    "STEP",
    "Formula",
    "Product",
    "Verdict",
    "by_name",
    "conditional_escape",
    "conditional_transition",
    "count_terms",
    "exact",
    "overlap",
    "require_formula",
    "verdicts",
    "verify",
    "without_floats",
]
