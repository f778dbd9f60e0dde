"""The table of routes, and each method by itself, so that a fallback cannot hide one that fails."""

import itertools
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
FAMILIES = ("still", "centred", "shifted", "timed", "density")


def problem(source, target, law):
    cells = [None if cell is None else Batch([ep.Cell(cell)._block]) for cell in (source, target)]
    row = np.zeros(1, dtype=int)
    return Problem(*cells, row, row, prepare(law, cells[0].dimension)[row])


def test_every_case_has_a_route_and_every_route_a_case():
    cases = itertools.product((*STANDARD_KINDS, "general", "pair"), FAMILIES)
    assert {choose.route(*case) for case in cases} == set(choose.ROUTES)


def test_the_manual_shows_the_table_as_it_is():
    page = (Path(__file__).parents[3] / "docs" / "architecture.md").read_text(encoding="utf-8")
    lines = page.partition("| Cells | Law | Methods")[2].partition("\n\n")[0].splitlines()[2:]
    shown = [[column.strip() for column in line.split("|")[2:4]] for line in lines]
    assert shown == [[", ".join(row.laws), ", ".join(x.name for x in row.methods)] for row in choose.ROUTES]


@pytest.mark.parametrize(
    ("method", "source", "target", "law"),
    [
        (choose.OVERLAP, TRIANGLE, np.add(TRIANGLE, [0.5, 0]), ep.Wiener(0)),
        (choose.RAYS, TETRAHEDRON, None, ep.Flight(0.5)),
        (choose.BASES, TETRAHEDRON, None, ep.Flight(0.5)),
        (choose.VOLUMES, TRIANGLE, np.add(TRIANGLE, 400), ep.Flight(300)),
        (choose.BOUNDARIES, TETRAHEDRON, NEIGHBOUR, ep.Flight(0.5)),
        (choose.SWEPT_BOUNDARIES, TETRAHEDRON, np.add(NEIGHBOUR, 0.25), ep.Flight(0.5)),
        (choose.OTHER_POTENTIAL, TETRAHEDRON, NEIGHBOUR, ep.Flight(0.5)),
        (choose.CUBATURE, TRIANGLE, np.negative(TRIANGLE), ep.Wiener(1)),
        (choose.WIDE_CUBATURE, TETRAHEDRON, None, ep.Wiener(0.5, drift=[1, 0, 0.5])),
        (choose.BRIEF_CUBATURE, TRIANGLE, np.add(TRIANGLE, 3), ep.Flight(2)),
        (choose.OVER_TIME, [0, 2], [1, 4], ep.VelocityJump(2, drift=1)),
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


def answering(value, error, calls):
    def compute(problem, tolerance):
        calls.append(value)
        return np.array([value]), np.array([error])

    return Method("stand-in", compute)


def test_a_later_method_runs_only_where_the_earlier_fell_short():
    calls = []
    methods = [answering(0.5, 0.1, calls), answering(0.45, 1e-12, calls), answering(0.4, 0.0, calls)]
    found = in_turn(methods, problem(TRIANGLE, None, ep.Wiener(1)), Tolerance(1e-10, np.zeros(1)))
    assert (np.ravel(found).tolist(), calls) == ([0.45, 1e-12], [0.5, 0.45])


def test_methods_that_contradict_each_other_are_no_better_than_their_difference():
    methods = [answering(0.5, 1e-3, []), answering(0.4, 1e-12, [])]
    _, error = in_turn(methods, problem(TRIANGLE, None, ep.Wiener(1)), Tolerance(1e-10, np.zeros(1)))
    assert error[0] >= 0.1
