"""The table of routes, and each method by itself, so that no fallback can hide a failing one."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import escprob as ep
from escprob._geometry import STANDARD_KINDS, Batch
from escprob._integrate import Problem, Tolerance, choose, prepare
from escprob._integrate.methods.in_turn import in_turn
from escprob._integrate.methods.problem import Method

TRIANGLE = [[0, 0], [2, 0], [3, 2]]
TETRAHEDRON = [[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]]
NEIGHBOUR = [[2, 0, 0], [3, 2, 0], [1, 1, 1], [4, 0, 2]]
PRISM = [[0, 0, 0], [2, 0, 0], [1, 1, 0], [0.5, 0, 1], [2.5, 0, 1], [1.5, 1, 1]]
PYRAMID = [[0.5, 0.25, 1], [0, 0, 0], [2, 0, 0], [1, 1, 0], [3, 1, 0]]
QUADRILATERAL = [[0, 0], [3, 0], [2, 2], [0, 1]]
DRIFTING = (choose.DRIFTING_BOUNDARIES, choose.OVER_TIME)
FAMILIES = ("still", "centred", "shifted", "timed", "density")


def problem(source, target, law):
    cells = [None if cell is None else Batch([ep.Cell(cell)._block]) for cell in (source, target)]
    row = np.zeros(1, dtype=int)
    return Problem(*cells, row, row, prepare(law, cells[0].dimension)[row])


def test_every_case_has_a_route_and_every_route_a_case():
    cases = itertools.product((*STANDARD_KINDS, "general", "pair"), FAMILIES)
    assert {choose.route(*case) for case in cases} == set(choose.ROUTES)


def test_an_unknown_case_has_no_route():
    with pytest.raises(ValueError, match="no route"):
        choose.route("hexagon", "centred")


def test_the_manual_shows_the_table_as_it_is():
    page = (Path(__file__).parents[3] / "docs" / "architecture.md").read_text(encoding="utf-8")
    lines = page.partition("| Cells | Law | Methods")[2].partition("\n\n")[0].splitlines()[2:]
    shown = [[column.strip() for column in line.split("|")[2:4]] for line in lines]
    assert shown == [[", ".join(row.laws), ", ".join(x.name for x in row.methods)] for row in choose.ROUTES]


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


# Each method has a quick case.
@pytest.mark.parametrize(
    ("method", "source", "target", "law"),
    [
        (choose.OVERLAP, TRIANGLE, np.add(TRIANGLE, [0.5, 0]), ep.Wiener(0)),
        (choose.NARROW, [0, 2], [1, 4], ep.Gaussian(2.0**-80, mean=0.5)),
        (choose.RAYS, TETRAHEDRON, None, ep.Flight(0.5)),
        *(slow(choose.RAYS, cell, None, ep.Flight(0.5)) for cell in (PRISM, PYRAMID)),
        (choose.BASES, TETRAHEDRON, None, ep.Flight(0.5)),
        slow(choose.BASES, PYRAMID, None, ep.Flight(0.5)),
        (choose.VOLUMES, TRIANGLE, np.add(TRIANGLE, 400), ep.Flight(300)),
        (choose.BOUNDARIES, TETRAHEDRON, NEIGHBOUR, ep.Flight(0.5)),
        (choose.STRICT_BOUNDARIES, TRIANGLE, np.add(TRIANGLE, 0.25), ep.Flight(0.5)),
        slow(choose.STRICT_BOUNDARIES, TETRAHEDRON, np.add(NEIGHBOUR, 0.25), ep.Flight(0.5)),
        (choose.CUBATURE, TRIANGLE, np.negative(TRIANGLE), ep.Wiener(1)),
        (choose.BRIEF_CUBATURE, TRIANGLE, np.add(TRIANGLE, 3), ep.Flight(2)),
        slow(choose.DRIFTING_RAYS, TRIANGLE, None, ep.Gaussian([[0.5, 0.1], [0.1, 0.2]], mean=[1, 0.5])),
        slow(choose.DRIFTING_RAYS, PRISM, None, ep.Wiener(0.5, drift=[1, 0, 0.5])),
        (choose.DRIFTING_RAYS, [0, 2], None, ep.VelocityJump(2, drift=1)),
        *((method, [0, 2], [1, 4], ep.VelocityJump(2, drift=1)) for method in DRIFTING),
    ],
    ids=lambda x: x.name if isinstance(x, Method) else "",
)
def test_each_method_meets_the_tolerance_by_itself(method, source, target, law):
    value, error = in_turn([method], problem(source, target, law), Tolerance(1e-9, np.zeros(1)))
    expected = ep.reference.transition_probability(
        source, source if target is None else target, law, digits=15
    )
    assert abs(value[0] - expected.value) <= error[0] + expected.error
    assert error[0] <= 1e-9 * value[0]


@pytest.mark.parametrize(
    ("source", "target", "law", "method"),
    [
        *((cell, None, ep.Flight(0.5), "rays") for cell in (TRIANGLE, TETRAHEDRON, PRISM, PYRAMID)),
        (QUADRILATERAL, None, ep.Flight(0.5), "boundaries"),
        (TRIANGLE, None, ep.Wiener(0.1, drift=[1, 2]), "drifting rays"),
        (TRIANGLE, None, ep.VelocityJump(2, drift=[1, 2]), "drifting rays"),
        (np.multiply(TRIANGLE, [1, 1e-5]), None, ep.VelocityJump(20, drift=[30, 2]), "drifting rays"),
        (TETRAHEDRON, None, ep.VelocityJump(2, drift=[1, 0, 0.5]), "drifting rays"),
        (QUADRILATERAL, None, ep.VelocityJump(2, drift=[1, 2]), "drifting boundaries"),
        (TRIANGLE, np.add(TRIANGLE, [2, 0]), ep.VelocityJump(2, drift=[1, 0.5]), "drifting boundaries"),
        (TETRAHEDRON, NEIGHBOUR, ep.Wiener(0.1), "volumes, boundaries"),
        (TRIANGLE, np.add(TRIANGLE, 1), ep.Gaussian(1e-40 * np.eye(2), mean=[1, 0.75]), "narrow"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_an_ordinary_case_is_settled_without_a_fallback(monkeypatch, source, target, law, method):
    called = []

    def watched(methods, *rest):
        def watch(x):
            return replace(x, compute=lambda *arguments: called.append(x.name) or x.compute(*arguments))

        return in_turn(list(map(watch, methods)), *rest)

    monkeypatch.setattr(choose, "in_turn", watched)
    ep.escape_probability(source, law) if target is None else ep.transition_probability(source, target, law)
    assert ", ".join(dict.fromkeys(called)) == method


def answering(value, error, calls):
    def compute(problem, tolerance):
        calls.append(value)
        return np.array([value]), np.array([error])

    return Method("stand-in", compute)


def test_a_later_method_runs_only_where_the_earlier_missed_the_tolerance():
    calls = []
    methods = [answering(0.5, 0.1, calls), answering(0.45, 1e-12, calls), answering(0.4, 0.0, calls)]
    found = in_turn(methods, problem(TRIANGLE, None, ep.Wiener(1)), Tolerance(1e-10, np.zeros(1)))
    assert (np.ravel(found).tolist(), calls) == ([0.45, 1e-12], [0.5, 0.45])


def test_the_difference_between_contradictory_methods_is_added_to_the_error():
    methods = [answering(0.5, 1e-3, []), answering(0.4, 1e-12, [])]
    _, error = in_turn(methods, problem(TRIANGLE, None, ep.Wiener(1)), Tolerance(1e-10, np.zeros(1)))
    assert error[0] >= 0.1
