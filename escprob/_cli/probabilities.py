"""The commands that compute probabilities: escape, transition and matrix."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

import escprob as ep

from .._files import (
    CELL_SUFFIXES,
    MATRIX_SUFFIXES,
    Output,
    result_fields,
    write_cells,
    write_csv,
    write_matrix,
)
from .._laws import Law
from .cell_text import one_cell, read_argument
from .law_text import read_law
from .parser import refuse
from .pictures import picture
from .printing import as_text, print_estimate
from .running import say


def given_options(options: Namespace) -> dict[str, Any]:
    """The library's keyword arguments that the user set; the rest keep the library's defaults."""
    names = ("rtol", "atol", "boundary", "workers")
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def _check_method(options: Namespace) -> None:
    """Refuse options that do not go with the chosen method: float64, --digits or --monte-carlo."""
    if options.digits:
        refuse(options, "--monte-carlo --rtol --atol --boundary --workers", "with --digits")
    if options.monte_carlo:
        refuse(options, "--rtol --atol --boundary --workers", "with --monte-carlo")
    else:
        refuse(options, "--seed", "without --monte-carlo")
    if options.start is not None:
        refuse(options, "--plot", "with --start")
        if not (options.digits or options.monte_carlo):
            raise ep.InputError(
                "the float64 integrals have a uniform start; give --start with --digits or --monte-carlo"
            )


def _estimate(options: Namespace, law: Law, *cells: Any) -> ep.Estimate:
    """Escape from one cell or the transition between two, by the method that the options choose."""
    name = "transition_probability" if len(cells) == 2 else "escape_probability"
    if not options.digits and not options.monte_carlo:
        return ep.Estimate(*getattr(ep, name)(*cells, law, **given_options(options)))
    laws = [law._at(index) if index else law for index in np.ndindex(law._shape)]
    if options.digits:
        reference = partial(getattr(ep.reference, name), *cells, digits=options.digits, start=options.start)
        found = [as_text(reference(x), options.digits) for x in laws]
    else:
        rng, target = np.random.default_rng(options.seed), cells[1] if len(cells) == 2 else None
        found = [
            ep.monte_carlo(
                cells[0], x, target=target, start=options.start, particles=options.monte_carlo, rng=rng
            )
            for x in laws
        ]
    return ep.Estimate(*(np.reshape(column, law._shape) for column in zip(*found, strict=True)))


def escape(options: Namespace) -> None:
    _check_method(options)
    output = None if options.output is None else Output(options.output, CELL_SUFFIXES, [options.source])
    draw = picture(options.plot)
    cells = read_argument(options.source)
    mesh = cells if isinstance(cells, ep.Mesh) else None
    law = read_law(options.law, mesh)
    if mesh and not options.digits and not options.monte_carlo:
        draw("mesh", mesh, _escape_mesh(options, mesh, law, output), label="escape probability")
        return
    cell = one_cell(cells, options.source)
    refuse(options, "--output --workers", "for a single cell, whose result is printed")
    if options.plot:
        refuse(options, "--boundary", "on the picture of a single cell")
    estimate = _estimate(options, law, cell)
    draw("sweep", cell, law)
    print_estimate(estimate, options.json)


def _escape_mesh(options: Namespace, mesh: ep.Mesh, law: Law, output: Output | None) -> ep.Estimate:
    if law._shape not in ((), (1,), (len(mesh),)) and (options.plot or output or not options.json):
        raise ep.InputError(
            f"the law's parameters have shape {law._shape}; give one value, or {len(mesh)}: one for each cell"
        )
    if output:
        rehearse_cells(output, mesh)
    estimate = ep.escape_probability(mesh, law, progress=not options.quiet, **given_options(options))
    if output:
        output.write(lambda path: write_cells(path, mesh, result_fields(mesh, estimate)))
    if options.json:
        print_estimate(estimate, as_json=True)
    elif output:
        low, high = np.min(estimate.value), np.max(estimate.value)
        print(f"{options.output}: {len(mesh)} cells, escape from {low:.6g} to {high:.6g}")
    else:
        write_csv(sys.stdout, mesh, result_fields(mesh, estimate))
    return estimate


def rehearse_cells(output: Output, mesh: ep.Mesh, boundaries: Sequence[str] = ()) -> None:
    """Check by a trial write, before the run, that the format can store this mesh and the results' names."""
    zeros = np.zeros(len(mesh))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the real write repeats them
        blank = result_fields(mesh, ep.Estimate(zeros, zeros), dict.fromkeys(boundaries, zeros))
        output.rehearse(lambda path: write_cells(path, mesh, blank))


def transition(options: Namespace) -> None:
    _check_method(options)
    cells = [one_cell(read_argument(text), text) for text in (options.source, options.target)]
    print_estimate(_estimate(options, read_law(options.law), *cells), options.json)


def mesh_argument(text: str) -> ep.Mesh:
    cells = read_argument(text)
    return cells if isinstance(cells, ep.Mesh) else ep.Mesh.from_cells([cells])


def matrix(options: Namespace) -> None:
    output = Output(options.output, MATRIX_SUFFIXES, [options.source])
    mesh = mesh_argument(options.source)
    law = read_law(options.law, mesh)
    if law._rates is not None and law._rates.min() < law._rates.max() and not options.quiet:
        note = "each flight keeps its source's rate; escprob trace uses the rate of each cell it crosses"
        say("note", note)
    found = ep.transition_matrix(mesh, law, progress=not options.quiet, **given_options(options))
    output.write(lambda path: write_matrix(path, found))
    low, high = float(found.sum(axis=1).min()), float(found.sum(axis=1).max())
    print(f"{options.output}: {len(mesh)} cells, {found.nnz} entries, row sums from {low:.6g} to {high:.6g}")
