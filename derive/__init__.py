"""Exact formulas for the overlap of two cells, and for conditional escape and transition probabilities.

The stages, each in its own module:

1. `_polytope`     vertices -> convex hulls
2. `_regions`      two hulls -> regions of steps, each with its polynomial
3. `_derivation`   cells as users give them, symbols included -> regions in local variables
4. `_compact`      regions -> a product of widths, where there is one
5. `_formula`      a derivation -> SymPy expressions, for `_verify` and `_expectation`
6. `_program`      a formula -> floating-point assignments, which `_languages` prints as source text

The first two need no SymPy, and this package loads a stage only when it is used.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from derive._expectation import expectation
    from derive._export import export
    from derive._formula import Formula, conditional_escape, conditional_transition, overlap
    from derive._verify import Verdict, verify

__all__ = [
    "Formula",
    "Verdict",
    "conditional_escape",
    "conditional_transition",
    "expectation",
    "export",
    "overlap",
    "verify",
]
_HOMES = {"expectation": "_expectation", "export": "_export", "Verdict": "_verify", "verify": "_verify"}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'derive' has no attribute {name!r}")
    return getattr(_import_module(f"derive.{_HOMES.get(name, '_formula')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
