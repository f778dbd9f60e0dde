"""Float64 escape, stay and transition probabilities against values that are known by other means."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from meshes import mixed
from scipy import special
from strategies import L_SHAPE

import escprob as ep

SEGMENT = [[0], [2]]
TRIANGLE = [[0, 0], [2, 0], [3, 2]]
PARALLELOGRAM = [[0, 0], [2, 0], [1, 2], [3, 2]]
TETRAHEDRON = [[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]]
NEIGHBOUR = [[2, 0, 0], [3, 2, 0], [1, 1, 1], [4, 0, 2]]
PARALLELEPIPED = [[0, 0, 0], [2, 0, 0], [1, 2, 1], [0, 0, 2], [3, 2, 1], [2, 0, 2], [3, 2, 3], [1, 2, 3]]
PYRAMID = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1]]
TURN = np.linalg.qr([[1, 2, 3], [-2, 1, 5], [4, -3, 1]])[0]
SKEW = TETRAHEDRON @ TURN + 0.1  # with its mirror image, it shares an edge only up to rounding


def check(estimate, expected, known=1e-15):
    """The value is within the default tolerance, and the error covers the true one."""
    value, error = estimate
    assert abs(value - expected) <= error + known * expected
    assert error <= 1e-10 * value


def against_reference(name, *cells, law):
    typed = [np.vectorize(Fraction, otypes=[object])(np.asarray(cell, dtype=float)) for cell in cells]
    expected = getattr(ep.reference, f"{name}_probability")(*typed, law, digits=16).value
    check(getattr(ep, f"{name}_probability")(*cells, law, atol=0), float(expected))


@pytest.mark.parametrize(
    ("cell", "printed"),
    [
        (SEGMENT, [0.0399, 0.1262, 0.3905, 0.7558, 0.9205, 0.9748]),
        (TRIANGLE, [0.1478, 0.4082, 0.7957, 0.9700, 0.9968, 0.9997]),
        (PARALLELOGRAM, [0.0825, 0.2476, 0.6394, 0.9408, 0.9937, 0.9994]),
        (TETRAHEDRON, [0.3534, 0.7433, 0.9701, 0.9987, 1.0000, 1.0000]),
        (PARALLELEPIPED, [0.1232, 0.3519, 0.7864, 0.9856, 0.9995, 1.0000]),
    ],
)
def test_a_sweep_gives_the_papers_table(cell, printed):
    assert ep.escape_probability(cell, ep.Wiener(10.0 ** np.arange(-2, 4))).value.round(4).tolist() == printed


# Computed by independent code, to the digits shown.
@pytest.mark.parametrize(
    ("cell", "law", "expected"),
    [
        (TETRAHEDRON, ep.Wiener(1e-12), 4.28216109162574e-06),
        (PARALLELEPIPED, ep.Wiener(1e-12), 1.29100374344025e-06),
        ([[0, 0], [1000, 0], [400, 0.01]], ep.Wiener(1e-5), 0.404648373619896),
        ([[0, 0, 0], [1, 1, 0], [1, 0, 0.001], [0, 1, 0.001]], ep.Wiener(1e-7), 0.507398098322016),
        (TETRAHEDRON, ep.Wiener(0.25, drift=[1, 0, -0.5]), 0.879217280058483),
        (TETRAHEDRON, ep.VelocityJump(10), 0.30272597315382),
        (PARALLELEPIPED, ep.Flight(0.5), 0.31639341099937),
        (TRIANGLE, ep.Flight(0.5, space=3), 0.35386216722928),
        (TRIANGLE, ep.VelocityJump(2, sigma=0.5, drift=[1, 0.25]), 0.38446169017964),
        (ep.Polygon(L_SHAPE), ep.Wiener(0.1), 0.304519547085981),
        (PYRAMID, ep.Wiener(0.1), 0.755129373294307),
    ],
)
def test_escape_matches_independent_values(cell, law, expected):
    check(ep.escape_probability(cell, law), expected, known=1e-13)


def test_stay_keeps_its_digits_where_escape_rounds_to_one():
    check(ep.stay_probability(TETRAHEDRON, ep.Wiener(1e8)), 4.2329090442928679e-14)


def test_a_target_deep_in_the_tail_keeps_its_digits():
    far = [[12, 0], [13, 2], [15, -1]]
    check(ep.transition_probability(TRIANGLE, far, ep.Wiener(1), atol=0), 2.7506232947559403e-23)


@pytest.mark.parametrize("depth", [1e-3, 0.5, 4, 1e4])
def test_the_slab_follows_the_e3_formula(depth):
    check(
        ep.escape_probability([0, depth], ep.Flight(1, space=3)),
        (0.5 - special.expn(3, depth)) / depth,
        1e-12,
    )


@pytest.mark.parametrize("length", [1e-6, 1, 2])
def test_a_fixed_step_in_a_rectangle_is_buffon_laplace(length):
    expected = (2 * length * (2 + 3) - length**2) / (np.pi * 2 * 3)
    check(ep.escape_probability([[0, 0], [2, 0], [0, 3], [2, 3]], ep.FixedStep(length)), expected)


def test_a_box_under_a_gaussian_is_a_product_of_segments():
    sides, variances, mean = [1, 2, 3], [0.3, 1e-14, 2], [0.5, -1.5, 0]
    stays = [
        ep.stay_probability([0, s], ep.Gaussian(v, mean=m)).value
        for s, v, m in zip(sides, variances, mean, strict=True)
    ]
    box = list(itertools.product(*([0, s] for s in sides)))
    check(ep.stay_probability(box, ep.Gaussian(np.diag(variances), mean=mean)), np.prod(stays), 1e-14)


@pytest.mark.parametrize(
    ("name", "cells", "law"),
    [
        ("stay", [np.multiply(TETRAHEDRON, [1, 1e-7, 1e-7]) @ TURN], ep.Wiener(2**-6)),
        ("escape", [np.multiply(TETRAHEDRON, [1, 1, 1e-8]) @ TURN], ep.Flight(2**-27)),
        ("stay", [np.multiply(PARALLELEPIPED, [1, 2**-20, 2**-20])], ep.Wiener(1)),
        ("escape", [TETRAHEDRON @ TURN + 1e9], ep.Wiener(2**-70)),
        ("escape", [TETRAHEDRON], ep.Wiener(2**-40, drift=[1, 2, 3])),
        ("escape", [TETRAHEDRON], ep.Wiener(2**-30, drift=[2**28, 0, 2**27])),
        ("escape", [TRIANGLE], ep.Gaussian([[1, 1], [1, 1 + Fraction(2**-50)]])),
        ("stay", [TETRAHEDRON], ep.FixedStep(3.5)),
        ("stay", [PYRAMID], ep.Wiener(2**30)),
        ("transition", [TETRAHEDRON, np.negative(TETRAHEDRON)], ep.Wiener(2**-40)),
        ("transition", [TETRAHEDRON, np.add(NEIGHBOUR, 6)], ep.Wiener(0.5)),
        (
            "transition",
            [TETRAHEDRON, np.add(TETRAHEDRON, [0, 0, 1.25]) + 1e-9 * np.eye(4, 3)],
            ep.Wiener(0.25),
        ),
        ("transition", [TETRAHEDRON, NEIGHBOUR], ep.FixedStep(1)),
        ("transition", [TRIANGLE, np.multiply(TRIANGLE, 2**-20) + 1000], ep.Flight(100)),
        ("transition", [TRIANGLE, np.add(TRIANGLE, [100, 0])], ep.Wiener(2**-20, drift=[100 * 2**20, 0])),
        ("transition", [SKEW, SKEW[0] + SKEW[1] - SKEW], ep.FixedStep(2**-4)),
        ("transition", [SKEW, SKEW[0] + SKEW[1] - SKEW], ep.Wiener(2**-12, drift=[0.25, 0.125, 0])),
        ("transition", [TETRAHEDRON, np.negative(TETRAHEDRON)], ep.Wiener(2**-30, drift=[16, -8, -8])),
        ("transition", [[0, 1], [2000, 2001]], ep.VelocityJump(2)),
        ("transition", [[0, 1e-60], [1, 2]], ep.Wiener(1)),
    ],
)
def test_hard_cases_match_the_reference(name, cells, law):
    against_reference(name, *cells, law=law)


def test_a_narrow_velocity_jump_finds_a_small_far_target():
    law, source = ep.VelocityJump(0.01, sigma=1e-7, drift=1), [0, 0.01]
    # Without the spread the step is exponential, of mean 100.
    expected = np.exp(-1) * 4 * np.sinh(0.00005) ** 2 / 0.0001
    assert ep.transition_probability(source, np.add(source, 100), law).value == pytest.approx(
        expected, rel=1e-8, abs=0
    )


def test_the_two_ways_to_average_a_drifting_flight_agree():
    law = ep.VelocityJump(2, sigma=0.05, drift=[1, 0.25])
    halves = [PARALLELOGRAM[:3], PARALLELOGRAM[1:]]
    total = sum(ep.transition_probability(PARALLELOGRAM, half, law).value for half in halves)
    assert ep.stay_probability(PARALLELOGRAM, law).value == pytest.approx(total, rel=2e-10, abs=0)


def test_impossible_events_are_exactly_zero():
    assert ep.escape_probability(PYRAMID, ep.Wiener(0)) == (0, 0)
    assert ep.escape_probability(TRIANGLE, ep.Wiener([0, 1], drift=[1, 0])).value[0] == 0
    assert ep.stay_probability(TETRAHEDRON, ep.FixedStep(4)) == (0, 0)
    assert ep.stay_probability(PYRAMID, ep.FixedStep(1.5)) == (0, 0)
    assert ep.transition_probability(TRIANGLE, np.add(TRIANGLE, 9), ep.FixedStep(1), atol=0) == (0, 0)


@pytest.mark.parametrize(("law", "options"), [(ep.Wiener(0.1), {"rtol": 1e-18}), (ep.Wiener(1e-200), {})])
def test_a_tolerance_out_of_reach_warns_and_the_error_stays_honest(law, options):
    with pytest.warns(ep.AccuracyWarning, match="not reached") as caught:
        value, error = ep.escape_probability(TRIANGLE, law, **options)
    assert caught[0].filename == __file__
    assert abs(value - ep.reference.escape_probability(TRIANGLE, law, digits=20).value) <= error


def test_laws_broadcast_against_a_mesh():
    mesh = ep.Mesh(*mixed(2))
    paths = np.outer([0, 1, 10], np.linspace(0.01, 0.1, len(mesh)))
    value, error = ep.escape_probability(mesh, ep.Flight(paths))
    assert value.shape == error.shape == paths.shape
    for (row, cell), path in np.ndenumerate(paths):
        assert value[row, cell] == pytest.approx(
            ep.escape_probability(mesh[cell], ep.Flight(path)).value, rel=2e-10, abs=0
        )
    assert ep.escape_probability(TRIANGLE, ep.Wiener([])).value.shape == (0,)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: ep.escape_probability(ep.Mesh(*mixed(2)), ep.Wiener([1, 2])),
            r"shape \(2,\), but the mesh has",
        ),
        (lambda: ep.escape_probability("mesh.msh", ep.Wiener(1)), "use Mesh.read"),
        (lambda: ep.escape_probability([ep.Cell(TRIANGLE)] * 2, ep.Wiener(1)), "Mesh.from_cells"),
        (lambda: ep.escape_probability([TRIANGLE] * 2, ep.Wiener(1)), "Mesh.from_cells"),
        (lambda: ep.escape_probability(TRIANGLE, ep.Wiener(1), rtol=-1), "rtol must be"),
        (lambda: ep.escape_probability(TRIANGLE, ep.Wiener(1), atol=np.nan), "atol must be"),
        (lambda: ep.escape_probability(TRIANGLE, ep.Wiener(1), workers=0), "workers must be"),
        (lambda: ep.escape_probability(TRIANGLE, ep.Wiener(1), boundary="mirror"), "boundary must be"),
        (lambda: ep.escape_probability(TRIANGLE, ep.Wiener(1), boundary="periodic"), "fill a box"),
        (lambda: ep.transition_probability(TRIANGLE, TETRAHEDRON, ep.Wiener(1)), "dimension"),
    ],
)
def test_bad_calls_name_their_fault(call, cause):
    with pytest.raises(ep.InputError, match=cause):
        call()
