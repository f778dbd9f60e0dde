"""Exact formulas for the overlap of two cells, and for conditional escape and transition probabilities.

Each folder is a stage, and may use those above it:

_exact       exact vertices -> regions of steps, each with the overlap's polynomial
_text        users' text -> numbers, calls and expressions
_proof       two piecewise expressions -> the sets on which they may differ
_formula     cells as users give them, symbols included -> a `Formula`; a claim -> a `Verdict`
_integrals   formulas and laws -> their means over directions, expectations and series
_export      a formula -> source text, and the files of `escprob/generated`

The first two load no SymPy, and this package loads a stage only when it is used.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from derive import _aliases  # noqa: F401 (stored pickles need it)

if _TYPE_CHECKING:
    from derive._export import export, function
    from derive._formula import Formula, Verdict, conditional_escape, conditional_transition, overlap, verify
    from derive._integrals import abramowitz, bickley, expectation, isotropic, series

__all__ = [
    "Formula",
    "Verdict",
    "abramowitz",
    "bickley",
    "conditional_escape",
    "conditional_transition",
    "expectation",
    "export",
    "function",
    "isotropic",
    "overlap",
    "series",
    "verify",
]
_HOMES = {
    **dict.fromkeys(("abramowitz", "bickley", "expectation", "isotropic", "series"), "_integrals"),
    **dict.fromkeys(("export", "function"), "_export"),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'derive' has no attribute {name!r}")
    return getattr(_import_module(f"derive.{_HOMES.get(name, '_formula')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
