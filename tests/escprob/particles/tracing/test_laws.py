"""In one material a trace is the exact matrix; in several, each cell collides at its own rate."""

import numpy as np
import pytest
from meshes import perturbed
from scipy import stats
from traces import ATOL, assert_agrees, assert_agrees_with_the_integrals, conserves, layers, slab_collisions

import escprob as ep

TRIANGLES, TETRAHEDRA = ep.Mesh(*perturbed("triangle")), ep.Mesh(*perturbed("tetra", 1))
LINE = layers([0, 0.2, 0.7, 1])


@pytest.mark.parametrize(
    ("mesh", "law"),
    [
        (LINE, ep.Flight(0.3)),
        (LINE, ep.VelocityJump(4, sigma=0.5, drift=-0.7)),
        (LINE, ep.FixedStep(0.4)),
        (LINE, ep.Density(stats.laplace(0.1, 0.2))),
        (LINE, ep.Density(np.exp, bounds=(-40, 0), sample=lambda count, rng: -rng.exponential(size=count))),
        (TRIANGLES, ep.Flight(0.3, space=3)),
        (TRIANGLES, ep.VelocityJump(4, drift=[1, -0.5])),
        (TRIANGLES, ep.Wiener(np.linspace(0, 0.1, 8), drift=[2, 1])),
        (TRIANGLES, ep.Gaussian([[0.1, 0.04], [0.04, 0.02]], mean=[0.1, -0.2])),
        (TRIANGLES, ep.Radial(kernel="25 / (pi * (1 + 25 * r^2)^2)")),
        (TETRAHEDRA, ep.FixedStep(0.4)),
        (TETRAHEDRA, ep.VelocityJump(5, sigma=np.linspace(0.5, 2, 6))),
        (TETRAHEDRA, ep.Wiener(0.05, drift=[1, 2, -3])),
    ],
    ids=lambda x: f"{x.dimension}D" if isinstance(x, ep.Mesh) else type(x).__name__,
)
def test_every_law_gives_the_exact_matrix_and_escape(mesh, law):
    found = assert_agrees_with_the_integrals(mesh, law)
    escapes = ep.escape_probability(mesh, law, rtol=1e-6).value
    assert found.exits.sum(axis=1) == pytest.approx(escapes, abs=4 * ATOL)


def test_rates_may_span_ten_decades():
    depths = np.array([1e-5, 1e5, 0.3, 1e-2, 40, 1])
    found = ep.trace(layers(np.arange(7)), ep.Flight(1 / depths, space=3), rng=0)
    truth = slab_collisions(depths)
    assert_agrees(found, truth)
    # Expected-value scoring gives a small entry its share even where few particles would collide.
    assert found.matrix[0, 0] == pytest.approx(truth[0, 0], rel=0.5, abs=0)
    assert 1 - found.matrix[1, 1] == pytest.approx(1 - truth[1, 1], rel=0.01, abs=0)


def test_a_void_has_no_collisions_and_an_infinite_rate_stops_every_particle():
    found = ep.trace(layers([0, 1, 2, 3]), ep.Flight([np.inf, 0, 1]), rng=0)
    entering = (1 - np.exp(-1)) / 2
    assert_agrees(found, np.array([[0, 0.5, 0], [0, 1, 0], [0, entering, 1 - 2 * entering]]))
    assert not found.matrix[:, [0]].nnz


def test_a_jump_collides_by_time_and_keeps_the_speed_of_its_source():
    speeds = np.array([2.0, 50.0])
    found = ep.trace(layers([0, 1, 3]), ep.VelocityJump([0, 0.7], sigma=1e-9, drift=speeds[:, None]), rng=0)
    assert found.matrix[0, 1] == pytest.approx(1 - np.exp(-0.7 * 2 / speeds[0]), abs=1e-8)


def test_short_steps_leave_through_each_facet_in_proportion_to_its_length():
    mesh = ep.Mesh([[0, 0], [4, 0], [0, 3], [4, 3]], {"triangle": [[0, 1, 2], [1, 2, 3]]})
    exits = ep.trace(mesh, ep.Flight(1e-4), atol=1e-4, rng=0).exits.toarray()
    assert exits[0] == pytest.approx(1e-4 * np.array([4 + 3, 5]) / (6 * np.pi), rel=0.15, abs=0)


def test_the_true_errors_over_many_seeds_match_the_standard_errors():
    law = ep.Flight(0.2)
    truth = ep.transition_matrix(TRIANGLES, law).toarray()
    runs = [ep.trace(TRIANGLES, law, atol=4e-3, rng=seed) for seed in range(20)]
    scores = np.array(
        [(x.matrix.toarray() - truth)[truth > 0.02] / x.error.toarray()[truth > 0.02] for x in runs]
    )
    assert 0.8 < scores.std() < 1.2
    assert abs(scores.mean()) < 0.15


def test_a_tolerance_out_of_reach_warns():
    with pytest.warns(ep.AccuracyWarning, match="tolerance (cannot be|was not) reached") as caught:
        found = ep.trace(layers([0, 1]), ep.Wiener(1), atol=1e-12, rng=0)
    assert len(caught) == 2
    assert conserves(found)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"mesh": ep.Cell([0, 1])}, "from_cells"),
        ({"law": ep.Flight([1, 2])}, "one for each"),
        ({"law": ep.Wiener(1, drift=[1, 0])}, "2D"),
        ({"law": ep.Density(np.exp, bounds=(-40, 0))}, "sample"),
        ({"atol": 0}, "between 0 and 1"),
        ({"atol": np.nan}, "atol"),
        ({"rng": "seed"}, "rng"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.trace(**{"mesh": LINE, "law": ep.Flight(1)} | arguments)
