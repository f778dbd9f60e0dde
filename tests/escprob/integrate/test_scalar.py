"""Each way to integrate a pair of facets, by itself, against the others and against plain quadrature."""

import numpy as np
import pytest

import escprob as ep
from escprob._base import simplex_rule
from escprob._base.compiling import _converted
from escprob._integrate.kernels.profiles import built_in_profile
from escprob._integrate.kernels.scalar import cones, parallel, sweeps
from escprob._integrate.kernels.scalar.memo import new_memo
from escprob._integrate.kernels.scalar.packing import packed
from escprob._integrate.kernels.scalar.tables import look_up

FLAT = np.array([[0, 0, 0], [1, 0, 0], [0.3, 0.8, 0]])
NUMBERS = tuple(range(7)), tuple(range(7, 14))
ATOL = 1e-12


def kernels(name="flight", n=3):
    return _converted(packed(built_in_profile(name, n), "decaying"), memoryview)._replace(leniency=1e9)


def differences(a, b):
    return tuple(tuple(tuple((y - x).tolist()) for y in np.asarray(b, float)) for x in np.asarray(a, float))


def by_quadrature(table, a, b):
    (x, v), (y, w) = (simplex_rule(len(points) - 1, 24) for points in (a, b))
    return v @ table(np.linalg.norm((y @ b)[None] - (x @ a)[:, None], axis=2)) @ w


def holds(found, expected):
    return abs(found[0] - expected) <= found[1] + 1e-14 * abs(expected) and found[1] <= 1e-9 * abs(expected)


@pytest.mark.parametrize("name", ["gaussian", "fixed_step", "velocity_jump"])
def test_a_packed_table_has_the_values_of_the_table(name):
    law, table = kernels(name), built_in_profile(name, 3).tail
    r = np.append(
        10 ** np.random.default_rng(0).uniform(-3, 1.5, 300), 1 + 2.0 ** -np.arange(3, 50) / 3 * [[-1], [1]]
    )
    assert [look_up(law.data, law.tail, x) for x in r.tolist()] == pytest.approx(
        table(r), rel=1e-14, abs=1e-300
    )


def test_cones_and_sweeps_give_the_mean_over_two_triangles():
    law, other = kernels(), np.array([[0.2, 0.1, 0.9], [1.1, 0.3, 1.5], [0.1, 1, 1.2]])
    d = differences(FLAT, other)
    expected = by_quadrature(built_in_profile("flight", 3).potential(True), FLAT, other)
    assert holds(cones.triangles(law, memoryview(new_memo(64)), d, NUMBERS, ATOL), expected)
    assert holds(sweeps.swept_triangles(law, d, ATOL), expected)


@pytest.mark.parametrize(
    "other", [FLAT, [[1, 1, 0], [0.2, 0.9, 0], [1.3, -0.2, 0]]], ids=["translate", "turned"]
)
def test_parallel_facets_have_a_closed_form(other):
    law, potential = kernels(), built_in_profile("flight", 3).potential(True)
    other = np.add(other, [0.1, 0.2, 0.7])
    d = differences(FLAT, other)
    assert holds(parallel.parallel_triangles(law, d, ATOL), by_quadrature(potential, FLAT, other))
    assert holds(
        parallel.parallel_prism(law, law.once, d[0], d[1], ATOL),
        by_quadrature(potential.mean(4), FLAT[:2], other),
    )
    edge = FLAT[:2] * -0.6 + [0.9, 0.3, 0.4]
    found = parallel.parallel_segments(law, law.potential, differences(FLAT[:2], edge), ATOL)
    assert holds(found, by_quadrature(potential, FLAT[:2], edge))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gaussian", "fixed_step"])
def test_the_closed_form_holds_where_parallel_facets_nearly_touch(name):
    law, d = kernels(name), differences(FLAT, FLAT[::-1] * [-1, 1, 1] + [0.8, 0.1, 1e-3])
    value, error = sweeps.swept_triangles(law, d, 1e-9)
    found = parallel.parallel_triangles(law, d, ATOL)
    assert abs(found[0] - value) <= found[1] + error <= 1e-6 * value


def test_stacked_layers_meet_their_tolerance():
    layer, law = np.array(list(np.ndindex(2, 2, 2))) * [1, 1, 2.0**-10], ep.Flight(0.5)
    value, error = ep.transition_probability(layer, layer + np.array([0, 0, 2.0**-10]), law, rtol=1e-8)
    # Two layers together are one of twice the height: its stay is a layer's, plus the transition.
    both, one = (ep.stay_probability(layer * [1, 1, k], law) for k in (2, 1))
    assert abs(value - (both.value - one.value)) <= error + both.error + one.error


def test_subdividing_the_edges_of_a_polygon_changes_no_probability():
    corners, share = np.array([[0, 0], [4, 0], [3, 2], [0, 3]]), np.arange(512)[:, None, None] / 512
    points = (corners + share * (np.roll(corners, -1, axis=0) - corners)).swapaxes(0, 1).reshape(-1, 2)
    for function, rest in ((ep.escape_probability, []), (ep.transition_probability, [-corners + [4, 0]])):
        fine, plain = (function(cell, *rest, ep.Flight(0.05)) for cell in (ep.Polygon(points), corners))
        assert abs(fine.value - plain.value) <= fine.error + plain.error
