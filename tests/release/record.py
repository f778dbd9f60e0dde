"""Record what a release offers and what users store with it, for the tests beside this file.

Run it with the Python in which that release is installed, from outside the checkout:

    python /path/to/tests/release/record.py /path/to/tests/release/RELEASE

A recording is never changed afterwards. Each later release gets a folder of its own, and adds its new
kinds of value to `objects`.
"""

import contextlib
import functools
import importlib
import inspect
import io
import json
import pickle
import re
import sys
import tempfile
from fractions import Fraction
from pathlib import Path

import meshio
import numpy as np
import sympy as sp
from scipy import stats

import derive
import escprob as ep
from escprob._cli import main

MODULES = ["escprob", "escprob.reference", "escprob.generated", "escprob.plot", "derive"]
TRIANGLE = [[0, 0], [2, 0], [3, 2]]
CUBE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
CUBE_FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]

# A quadrilateral of fuel and two triangles of water, with a named boundary line and one field.
PLATE = """\
$MeshFormat|2.2 0 8|$EndMeshFormat|$PhysicalNames|3|1 7 "pump"|2 1 "fuel"|2 2 "water"|$EndPhysicalNames|\
$Nodes|6|1 0 0 0|2 1 0 0|3 1 1 0|4 0 1 0|5 3 0 0|6 3 2 0|$EndNodes|\
$Elements|4|1 1 2 7 1 1 4|2 3 2 1 1 1 2 3 4|3 2 2 2 2 2 5 3|4 2 2 2 2 5 6 3|$EndElements|\
$ElementData|1|"mean free path"|1|0|3|0|1|3|2 0.1|3 2|4 3|$EndElementData|""".replace("|", "\n")
SETS = "*NODE\n1,0,0\n2,1,0\n3,0,1\n4,2,2\n*ELEMENT,TYPE=CPS3\n1,1,2,3\n2,2,4,3\n*ELSET,ELSET=steel\n2\n"
FARM = {
    "type": "FeatureCollection",
    "features": [
        {"type": "Feature", "properties": row, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for row, ring in [
            ({"range": 20.0, "crop": "blé"}, [[500, 0], [502, 0], [502, 1], [501, 1], [500, 2], [500, 0]]),
            ({"range": 80.0}, [[502, 0], [503, 0], [502, 1], [502, 0]]),
        ]
    ],
}


def command(*words):
    """What the command line prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([str(word) for word in words])
    return printed.getvalue()


def parameters(thing):
    """[name, kind, default] for each parameter; the default is None where there is none."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def signatures():
    """The parameters of every public function, class and member."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            found[f"{module.__name__}.{name}"] = parameters(thing := getattr(module, name))
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                inherited = sp.Function if issubclass(thing, sp.Function) else tuple  # not ours to promise
                members = [x for x in dir(thing) if not x.startswith("_") and not hasattr(inherited, x)]
                found |= {f"{module.__name__}.{name}.{x}": parameters(getattr(thing, x)) for x in members}
    return found


def flags():
    """The options of the program and of each of its commands."""
    names = ["", *re.findall(r"^    (\w+)\s", command("--help"), re.MULTILINE)]
    listed = {name: re.findall(r"^  -.*", command(*name.split(), "--help"), re.MULTILINE) for name in names}
    flag = r"(?<![\w-])--?[a-z][a-z-]*"
    return {name: sorted(set(re.findall(flag, " ".join(lines)))) for name, lines in listed.items()}


def write_inputs(folder):
    (folder / "plate.msh").write_text(PLATE)
    (folder / "sets.inp").write_text(SETS)
    (folder / "farm.geojson").write_text(json.dumps(FARM))
    points = [*CUBE, [0.5, 0.5, 2], [2, 0, 0], [2, 0, 1]]
    cells = [("hexahedron", [range(8)]), ("pyramid", [[4, 5, 6, 7, 8]]), ("wedge", [[1, 9, 2, 5, 10, 6]])]
    data = {"rate": [[1.0], [2.0], [3.0]]}
    meshio.write_points_cells(folder / "solids.vtu", np.array(points), cells, cell_data=data)
    return [folder / name for name in ("plate.msh", "sets.inp", "farm.geojson", "solids.vtu")]


def objects(inputs):
    """One of every public kind of value, and of each state that it can be stored in."""
    a, b = sp.symbols("a b")
    shown = derive.conditional_escape("pyramid")
    repr(shown), shown.piecewise  # a formula that has been used also stores its cached results
    warped = [*CUBE[:6], [1, 1, 1.5], CUBE[7]]
    named = ep.Mesh.read(inputs[0]).with_boundaries({"top": lambda centres: centres[:, 1] > 0.9})
    ell = ep.Polygon([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
    any_triangle = derive.expectation(derive.conditional_escape("0,0; 1,0; a,b", start="1 + x"), "Wiener(t)")
    walls = {"top": ("diffuse", 0.5)}
    linear = ep.trace(
        named, ep.Flight(1), degree=1, geometry="axisymmetric", emit=["top"], boundary=walls, atol=0.03, rng=0
    )
    return {
        "segment": ep.Cell(["1/3", Fraction(7, 3)]),
        "triangle": ep.Cell(TRIANGLE),
        "square": ep.Cell([[0, 0], [2, 0], [1, 2], [3, 2]]),
        "tetrahedron": ep.Cell(np.eye(4, 3)),
        "cube": ep.Cell(CUBE),
        "prism": ep.Cell([CUBE[i] for i in (0, 1, 3, 4, 5, 7)]),
        "polygon": ep.Polygon([[0, 0], [4, 0], [4, 3], [0, 3]], holes=[[[1, 1], [3, 1], [2, 2]]]),
        "polyhedron": ep.Polyhedron(warped, CUBE_FACES),
        "mesh": ep.Mesh([*TRIANGLE, [0, 1]], {"triangle": [[0, 1, 2], [0, 2, 3]]}),
        "mesh-of-cells": ep.Mesh.from_cells([TRIANGLE, ep.Polygon([[5, 0], [7, 0], [6, 0.5], [5, 2]])]),
        **{f"mesh-{path.suffix[1:]}": ep.Mesh.read(path) for path in inputs},
        "wiener": ep.Wiener([0.1, "1/3"], drift=[1, 0]),
        "gaussian": ep.Gaussian([[1, 0.2], [0.2, 0.5]], mean=[0.5, 0]),
        "velocity-jump": ep.VelocityJump(2, sigma=0.5, drift=[1, 0.25]),
        "flight": ep.Flight(np.array([0.3, 1]), space=3),
        "fixed-step": ep.FixedStep(Fraction(2, 5)),
        "radial-text": ep.Radial(length_pdf="2", support=(0.25, 0.75), breaks=["1/2"]),
        "radial-expression": ep.Radial(kernel=sp.exp(-sp.Symbol("r")) / (2 * sp.pi)),
        "radial-distribution": ep.Radial(length_pdf=stats.expon(scale=0.5)),
        "density-function": ep.Density(np.exp, bounds=(-40, 0)),
        "density-distribution": ep.Density(stats.laplace(0.1, 0.5)),
        "estimate": ep.Estimate(0.25, 1e-3),
        "estimate-array": ep.escape_probability(TRIANGLE, ep.Wiener([0.1, 1])),
        "estimate-reference": ep.reference.escape_probability(TRIANGLE, ep.Wiener(0.1)),
        "formula": derive.conditional_transition(TRIANGLE, [[2, 0], [3, 2], [5, -1]]),
        "formula-used": shown,
        "formula-box": derive.overlap([0, a], [b, b + 1]),
        "formula-affine": derive.conditional_escape([[0, 0], [a, 0], [0, b]]),
        "verdict-proved": derive.verify("max(0, 1 - abs(dx))", derive.overlap("segment")),
        "verdict-refuted": derive.verify("1 - abs(dx)", derive.overlap("segment")),
        "formula-isotropic": derive.isotropic(derive.conditional_escape("square")),
        "expectation-integrals": derive.expectation(derive.conditional_escape(TRIANGLE), "Flight(l)"),
        "expectation-abramowitz": derive.expectation(
            derive.conditional_escape("segment"), "VelocityJump(1, s)"
        ),
        "expectation-bickley": derive.expectation(derive.conditional_escape("square"), "Flight(l, space=3)"),
        "trace": ep.trace(named, ep.Flight([np.inf, 1, 2]), boundary={"top": "diffuse"}, atol=0.03, rng=0),
        "cell-algebraic": ep.Cell([[0, 0], [1, 0], ["1/2", "sqrt(3)/2"]]),
        "formula-dented": derive.conditional_escape(ell),
        "formula-algebraic": derive.overlap(sp.RegularPolygon((0, 0), 1, 5)),
        "formula-near": derive.overlap("0,0; 1,0; a,1; 0,1", near={"a": "1/3"}),
        "formula-weighted": derive.overlap("triangle", start="a + x", end="y"),
        "verdict-undecided": derive.verify(
            "max(0, 1 - r) + 10^-70*max(0, 1 - r)", derive.isotropic(derive.overlap("segment"))
        ),
        "expectation-cones": any_triangle,
        "expectation-drift": derive.expectation(
            derive.conditional_escape(TRIANGLE), "Wiener(1/10, drift=[1, 0])"
        ),
        "expectation-kernel": derive.expectation(derive.overlap("square"), "Radial(kernel=1/r)"),
        "expectation-beam": derive.expectation(
            derive.conditional_escape(TRIANGLE), "VelocityJump(2, drift=[u, 0])"
        ),
        "trace-rings": ep.trace(
            ep.Mesh.from_cells([[0, 1], [1, 2]]), ep.Flight([np.inf, 1]), geometry="axisymmetric"
        ),
        "generated-function": derive.function(any_triangle),
        "trace-linear": linear,
        "visits": linear.visits("top", 0.9),
        "mesh-named": named,
        "void": ep.VelocityJump([0, 1]),
        "input-error": ep.InputError("the cell is flat"),
        "accuracy-warning": ep.AccuracyWarning("the tolerance was not reached"),
    }


def behaviour(thing):
    """What a user can get from a stored object: (numbers, text)."""
    if isinstance(thing, derive.Formula):
        symbols = sorted(thing.piecewise.free_symbols | set(thing.step), key=str)
        at = {x: sp.Rational(1, 8) if x in thing.step else sp.Rational(1, 2) for x in symbols}
        assert derive.export(thing, "c")
        values = [thing(at), thing.piecewise.xreplace(at), thing.compact.xreplace(at)]
        return [float(x) for x in values], str(len(thing.pieces))
    if isinstance(thing, sp.Expr):
        assert derive.export(thing, "c")
        return [float(thing.xreplace(dict.fromkeys(thing.free_symbols, sp.S.Half)))], ""
    if isinstance(thing, ep.Trace):
        arrays = [x.toarray() for x in (thing.matrix, thing.error, thing.exits)]
        numbers = np.vstack([*arrays, *thing.leakage.values()]).ravel().tolist()
        for row in thing.emitted.values():
            numbers += [*row.ravel(), *thing.moments.toarray().ravel(), *thing.visits([1, 0, 0], 0.5).time]
        return numbers, " ".join(thing.leakage)
    if isinstance(thing, derive.Verdict):
        found = thing.counterexample
        return [
            float(x) for x in (found.at["dx"], found.claimed, found.actual)
        ] if found else [], thing.status
    if isinstance(thing, ep.Estimate | ep.Visits):
        return np.array(thing, dtype=float).ravel().tolist(), ""
    if isinstance(thing, Exception):
        return [], str(thing)
    if callable(thing):
        return [float(thing(0.5, 0.5, 0.1))], ""
    if isinstance(thing, ep.Mesh):
        escape = ep.escape_probability(thing, ep.Wiener(0.1)).value
        return [*thing.volumes, *escape, *thing[-1].vertices.flat], str(len(thing))
    if hasattr(thing, "vertices"):
        exact = ep.reference.escape_probability(thing, ep.FixedStep("1/5"), digits=16).value
        return [thing.volume, ep.escape_probability(thing, ep.Wiener(0.1)).value, float(exact)], repr(thing)
    cell = [0, 2] if isinstance(thing, ep.Density) else TRIANGLE
    return np.ravel(ep.escape_probability(cell, thing).value).tolist(), ""


def functions():
    """Public functions by their full names. Pickle stores one as the place where it was defined."""
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, MODULES)
        for name in module.__all__
    }
    return {name: functools.partial(thing) for name, thing in found.items() if callable(thing)}


def record(folder):
    for part in ("pickles", "outputs", "traces"):
        (folder / part).mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        inputs = write_inputs(Path(scratch))
        stored = objects(inputs)
        for path in inputs:
            for suffix in (".csv", ".vtu", ".vtk", ".xdmf", ".msh", ".geojson"):
                command(
                    "escape", path, "--law", "Wiener(0.1)", "-o", folder / "outputs" / (path.name + suffix)
                )
        for suffix in (".csv", ".vtu", ".msh"):
            cells, matrix = (folder / "traces" / name for name in (f"cells{suffix}", "matrix.npz"))
            command("trace", inputs[0], "--law", "Flight(1)", "--seed", 0, "-o", matrix, "--cells", cells)
        cells, matrix = (folder / "traces" / name for name in ("visits.vtu", "moments.npz"))
        options = "--degree", 1, "--source", "fuel", "--survival", 0.9, "-o", matrix, "--cells", cells
        command("trace", inputs[0], "--law", "Flight(1)", "--seed", 0, *options)
    for name, thing in (stored | {"functions": functions()}).items():
        (folder / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(thing))
    documents = {
        "signatures": signatures(),
        "flags": flags(),
        "behaviour": {name: [type(thing).__name__, *behaviour(thing)] for name, thing in stored.items()},
    }
    for name, document in documents.items():
        rows = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
        (folder / f"{name}.json").write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]))
