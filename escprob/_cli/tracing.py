"""The command trace: one step through a mesh's materials and walls, and the visits over all steps."""

import itertools
from argparse import Namespace
from functools import partial
from typing import NamedTuple

import numpy as np

import escprob as ep
from derive._text import parse_call, quote

from .._base import Floats, InputError, warn
from .._cells import Fields
from .._files import (
    CELL_SUFFIXES,
    MATRIX_SUFFIXES,
    Output,
    result_fields,
    visit_fields,
    write_cells,
    write_matrix,
)
from .._particles.chains import TooManyVariancesError, read_source, read_survival
from .law_text import read_law
from .parameters import field_numbers, listed, match_name, parameter_value
from .parser import refuse
from .probabilities import given_options, mesh_argument, rehearse_cells

_FLAGS = {"output": "-o", "exits": "--exits", "errors": "--errors", "cells": "--cells"}


class _Source(NamedTuple):
    """What --source names. Its kind is "field", "group" or "boundary"."""

    kind: str
    name: str


def trace(options: Namespace) -> None:
    if options.source_name is None:
        refuse(options, "--survival", "without --source")
    outputs = _outputs(options)
    mesh = mesh_argument(options.mesh)
    law = read_law(options.law, mesh, options.axisymmetric)
    source = None if options.source_name is None else _read_source(options.source_name, mesh)
    survival = _read_survival(options.survival, mesh)
    if source and survival.min() == 1 and _is_closed(options.boundary):
        raise InputError("the chain never ends, since all walls are closed; give a --survival below 1")
    if "cells" in outputs:
        rehearse_cells(outputs["cells"], mesh, (*mesh.boundaries, "*"))
    if mesh._labels.axisymmetric and not options.axisymmetric:
        warn(
            f"{options.mesh} looks like the (r, z) section of an axisymmetric body, but is traced as planar; "
            "add --axisymmetric to turn it about the z axis"
        )
    found = ep.trace(
        mesh,
        law,
        degree=options.degree,
        geometry="axisymmetric" if options.axisymmetric else "cartesian",
        emit=[source.name] if source and source.kind == "boundary" else [],
        rng=options.seed,
        progress=not options.quiet,
        **given_options(options),
    )
    # The visits may yet be refused, and an error must leave every output as it was.
    visits = None if source is None else _visits(found, mesh, source, survival, options)
    _write_matrices(found, outputs, options)
    _print_summary(found, visits, options)
    if "cells" in outputs:
        escapes = ep.Estimate(1 - found.matrix.diagonal(), found.error.diagonal())
        results = result_fields(mesh, escapes, found.leakage)
        appended: Fields = {} if visits is None else visit_fields(mesh, *visits)
        outputs["cells"].write(lambda path: write_cells(path, mesh, results, appended))
        print(f"{options.cells}: escape from {np.min(escapes.value):.3g} to {np.max(escapes.value):.3g}")


def _outputs(options: Namespace) -> dict[str, Output]:
    """The files that were asked for, by their options' names. Each is checked before the run."""
    outputs = {
        key: Output(name, CELL_SUFFIXES if key == "cells" else MATRIX_SUFFIXES, [options.mesh])
        for key in _FLAGS
        if (name := getattr(options, key)) is not None
    }
    for one, other in itertools.combinations(outputs, 2):
        if outputs[one].path == outputs[other].path:
            raise InputError(
                f"{_FLAGS[one]} and {_FLAGS[other]} both name {getattr(options, other)}; "
                "give each a file of its own"
            )
    return outputs


def _read_source(text: str, mesh: ep.Mesh) -> _Source:
    """The one field, group or boundary of that name. A prefix, as in "group:hot", settles which is meant."""
    known = {"field": [*mesh.fields], "group": [*mesh.groups], "boundary": [*mesh.boundaries, "*"]}
    text = text.strip()
    prefix, _, rest = text.partition(":")
    found = [_Source(kind, text) for kind, names in known.items() if text in names]
    found = found or [_Source(kind, name) for kind in known if (name := match_name(text, known[kind]))]
    if not found and prefix in known and (name := match_name(rest, known[prefix])):
        found = [_Source(prefix, name)]
    if not found:
        raise InputError(
            f"--source {quote(text)} is no field, group or boundary; the mesh has the fields: "
            f"{listed(mesh.fields)}; the groups: {listed(mesh.groups)}; "
            f"the boundaries: {listed(mesh.boundaries)}"
        )
    if len(found) > 1:
        choices = " or ".join(quote(f"{kind}:{name}") for kind, name in found)
        raise InputError(f"--source {quote(text)} is ambiguous; write {choices}")
    _weights(found[0], mesh, mesh.volumes)  # so that bad weights are refused before the run
    return found[0]


def _weights(source: _Source, mesh: ep.Mesh, volumes: Floats) -> Floats | str:
    """The source as `Trace.visits` takes it. The start in a group is uniform over its volume."""
    match source.kind:
        case "field":
            return read_source(field_numbers(source.name, mesh.fields[source.name]), len(mesh))
        case "group":
            return read_source(volumes * mesh.groups[source.name], len(mesh))
        case "boundary":
            return source.name
    raise ValueError(f"no source of the kind {source.kind!r}")


def _read_survival(text: str | None, mesh: ep.Mesh) -> Floats:
    """A number, a field, arithmetic on fields, or a value for each group, as for a law's parameter."""
    value: object = "1" if text is None else text.strip()
    if not match_name(str(value), mesh.fields):
        _, values, keywords = parse_call(f"survival({value})")
        if len(values) != 1 or keywords:
            raise InputError(
                f"--survival takes one number or expression, such as 0.9, not {quote(str(value))}"
            )
        value = values[0]
    return read_survival(parameter_value("survival", value, mesh), len(mesh))


def _is_closed(walls: dict[str, str | tuple[str, float]] | None) -> bool:
    """Whether --boundary alone shows that nothing leaks, so that the error can come before the run."""
    return walls is not None and "*" in walls and set(walls.values()) <= {"reflecting", "diffuse", "periodic"}


def _visits(
    found: ep.Trace, mesh: ep.Mesh, source: _Source, survival: Floats, options: Namespace
) -> ep.Visits:
    """The visits. Variances are computed only if they will be written, and if they fit in memory."""
    assert found.volumes is not None
    start, progress = _weights(source, mesh, found.volumes), not options.quiet
    if options.cells is not None:
        try:
            return found.visits(start, survival, progress=progress)
        except TooManyVariancesError as error:
            warn(f"{error.shortage}, so visits_variance is NaN; in Python, cells= gives it for chosen cells")
    return found.visits(start, survival, cells=[], progress=progress)


def _write_matrices(found: ep.Trace, outputs: dict[str, Output], options: Namespace) -> None:
    matrices = {
        "output": (found.moments, "moment" if options.degree else "probability"),
        "exits": (found.exits, "exit_probability"),
        "errors": (found.error, "standard_error"),
    }
    for key, (matrix, quantity) in matrices.items():
        if key in outputs:
            outputs[key].write(partial(write_matrix, matrix=matrix, quantity=quantity))


def _print_summary(found: ep.Trace, visits: ep.Visits | None, options: Namespace) -> None:
    print(
        f"{options.output or options.mesh}: {found.matrix.shape[0]} cells, {found.moments.nnz} entries, "
        f"standard errors up to {found.error.data.max(initial=0):.2g}"
    )
    for name, leakage in found.leakage.items():
        if leakage.any():
            through = "the unnamed boundary" if name == "*" else repr(name)
            print(f"leakage through {through}: up to {leakage.max():.3g}, from cell {leakage.argmax()}")
    if visits is not None:
        mean = visits.mean
        print(f"visits of one particle: {mean.sum():.4g}, up to {mean.max():.3g} in cell {mean.argmax()}")
