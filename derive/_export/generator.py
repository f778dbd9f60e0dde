"""Print the derived formulas into `escprob/generated`."""

import os
from collections.abc import Callable
from pathlib import Path

from derive._exact import REFERENCE_CELLS
from derive._export.languages import NUMPY_HELPER, NUMPY_TYPES, numpy_function
from derive._export.program import program
from derive._export.tables import cones_module, corners_module, laws_module, lengths_module
from derive._formula import Formula, overlap

DIRECTORY = Path(__file__).resolve().parents[2] / "escprob" / "generated"
BANNER = "# Written by `python -m derive`. Do not edit: change `derive`, then run that again.\n"

_SUMMARIES = {
    "overlap": "The volume that the reference {} shares with its translate by the step.",
    "escape": "The probability that the step carries a uniform point out of the reference {}.",
}
_RETURNS = {
    "overlap": "The overlap volume, in the broadcast shape of the components. NaN gives NaN.",
    "escape": "The probability, in the broadcast shape of the components. NaN gives NaN.\n"
    "    A tiny probability keeps its relative accuracy.",
}
_DOCSTRING = """{summary}

Parameters
----------
{names} : array_like
    The step's components, in the coordinates in which the cell has the vertices
    {vertices}.

Returns
-------
numpy.ndarray or numpy.float64
    {returns}

Examples
--------
>>> print({name}({step}).round(6))
{value}"""
_EXAMPLE_STEP = (0.25, -0.125, 0.5)
_IMPORTS = """
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]
"""


def _package() -> str:
    names = sorted(f"{cell}_{kind}" for cell in REFERENCE_CELLS for kind in _SUMMARIES)
    imports, exports = ("".join(f"    {mark}{name}{mark},\n" for name in names) for mark in ("", '"'))
    return (
        f'{BANNER}"""The overlap volume and escape probability of each reference cell, in plain NumPy."""\n\n'
        f"from escprob.generated._overlaps import (\n{imports})\n\n__all__ = [\n{exports}]\n"
    )


def _docstring(formula: Formula, cell: str, name: str) -> str:
    """The example's value is the exact formula's, so running it as a doctest checks the generated code."""
    step = _EXAMPLE_STEP[: len(formula.step)]
    return _DOCSTRING.format(
        summary=_SUMMARIES[formula._kind].format(cell),
        names=", ".join(map(str, formula.step)),
        vertices=", ".join(str(list(vertex)) for vertex in REFERENCE_CELLS[cell]),
        returns=_RETURNS[formula._kind],
        name=name,
        step=", ".join(map(str, step)),
        value=round(float(formula(step)), 6),
    )


def _overlaps() -> str:
    functions = []
    for cell in REFERENCE_CELLS:
        derived = overlap(cell)._derivation
        for kind, summary in _SUMMARIES.items():
            formula, name = Formula(derived, kind), f"{cell}_{kind}"
            code = program(formula, summary.format(cell))
            functions.append(numpy_function(code, name, NUMPY_TYPES, _docstring(formula, cell, name)))
    head = f'{BANNER}"""Overlap volumes and escape probabilities, by the step in local coordinates."""\n'
    return "\n\n".join([f"{head}{_IMPORTS}\n{NUMPY_HELPER.format(**NUMPY_TYPES)}", *functions])


FILES: dict[str, Callable[[], str]] = {
    "__init__.py": _package,
    "_overlaps.py": _overlaps,
    "_corners.py": lambda: BANNER + corners_module(),
    "_cones.py": lambda: BANNER + cones_module(),
    "_laws.py": lambda: BANNER + laws_module(),
    "_lengths.py": lambda: BANNER + lengths_module(),
}


def generate(check: bool = False) -> list[Path]:
    """The generated files that are stale or missing. Unless `check` is set, they are written anew."""
    stale = []
    for name, source in FILES.items():
        path, text = DIRECTORY / name, source()
        if not path.is_file() or path.read_text(encoding="utf-8", errors="replace") != text:
            stale.append(path)
            if not check:
                DIRECTORY.mkdir(parents=True, exist_ok=True)
                draft = path.with_suffix(f".{os.getpid()}.tmp")
                draft.write_text(text, encoding="utf-8", newline="\n")
                draft.replace(path)
    return stale
