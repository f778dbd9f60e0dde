"""The command trace."""

from argparse import Namespace

import numpy as np

import escprob as ep

from .._files import CELL_SUFFIXES, MATRIX_SUFFIXES, Output, result_fields, write_cells, write_matrix
from .law_text import read_law
from .probabilities import _given, _read_mesh, _rehearse_cells


def trace(options: Namespace) -> None:
    output = Output(options.output, MATRIX_SUFFIXES, [options.source])
    cells = None if options.cells is None else Output(options.cells, CELL_SUFFIXES, [options.source])
    if cells and cells.path == output.path:
        raise ep.InputError(f"-o and --cells both name {options.cells}; give each a file of its own")
    mesh = _read_mesh(options.source)
    law = read_law(options.law, mesh)
    if cells:
        _rehearse_cells(cells, mesh, (*mesh.boundaries, "*"))
    found = ep.trace(mesh, law, rng=options.seed, progress=not options.quiet, **_given(options))
    output.write(lambda path: write_matrix(path, found.matrix))
    print(
        f"{options.output}: {len(mesh)} cells, {found.matrix.nnz} entries, "
        f"standard errors up to {found.error.data.max(initial=0):.2g}"
    )
    for name, leakage in found.leakage.items():
        if leakage.any():
            through = "the unnamed boundary" if name == "*" else repr(name)
            print(f"leakage through {through}: up to {leakage.max():.3g}, from cell {leakage.argmax()}")
    if cells:
        escapes = ep.Estimate(1 - found.matrix.diagonal(), found.error.diagonal())
        cells.write(lambda path: write_cells(path, mesh, result_fields(mesh, escapes, found.leakage)))
        print(f"{options.cells}: escape from {np.min(escapes.value):.3g} to {np.max(escapes.value):.3g}")
