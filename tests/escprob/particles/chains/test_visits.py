"""`Trace.visits` on traced meshes, against closed forms and particles."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expn

import escprob as ep


def layers(edges):
    mesh = ep.Mesh(edges, {"line": np.arange(len(edges) - 1)[:, None] + [0, 1]})
    return mesh.with_boundaries({"left": lambda centres: centres[:, 0] <= edges[0]})


def test_linear_moments_give_the_visits_of_particles_in_thick_cells():
    rng, counts = np.random.default_rng(0), np.zeros((20_000, 8))
    alive, x = np.arange(len(counts)), rng.uniform(0, 24, len(counts))
    while len(alive):
        x = x + rng.exponential(size=len(x)) * rng.uniform(-1, 1, len(x))
        alive, x = alive[abs(x - 12) < 12], x[abs(x - 12) < 12]
        counts[alive, (x // 3).astype(int)] += 1
    found = ep.trace(layers(np.linspace(0, 24, 9)), ep.Flight(1, space=3), degree=1, rng=0).visits(np.ones(8))
    np.testing.assert_allclose(found.mean, counts.mean(axis=0), rtol=0.04)
    np.testing.assert_allclose(found.variance, counts.var(axis=0), rtol=0.12)


@pytest.mark.parametrize("degree", [0, 1])
def test_the_track_length_from_a_wall_is_the_mean_chord_whatever_scatters(degree):
    """Cauchy's 4 V / S holds in any medium that does not absorb, for each part of it."""
    law = ep.Flight([0.5, np.inf, 2], space=3)
    boundary = {"left": "open", "*": "reflecting"}
    found = ep.trace(layers([0, 1, 3, 4]), law, degree=degree, boundary=boundary, emit=["left"], rng=0)
    mean, variance, time = found.visits("left")
    np.testing.assert_allclose(time, [4, 8, 4], rtol=0.02)
    np.testing.assert_allclose(mean, [8, 0, 2], rtol=0.02)
    assert variance[1] == 0


def test_a_start_in_a_void_adds_its_track_there():
    found = ep.trace(layers([0, 1, 3]), ep.Flight([np.inf, 1]), rng=0).visits([1, 0], survival=0)
    hit = (1 - np.exp(-2)) / 2
    np.testing.assert_allclose(found, [[0, hit], [0, hit * (1 - hit)], [0.5, hit]], atol=3e-3)


def test_means_that_go_negative_in_a_thick_absorber_get_a_warning():
    found = ep.trace(layers([0, 20, 40, 60]), ep.Flight(1, space=3), degree=1, emit=["left"], rng=0)
    assert found.visits("left", 0).mean[0] == pytest.approx(1 - 2 * expn(3, 20), abs=1e-3)
    with pytest.warns(UserWarning, match="refine the mesh"):
        assert found.visits("left", 0.95).mean[1] < 0


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("boundary", ["reflecting", "diffuse", "periodic"])
def test_a_closed_mesh_needs_a_survival_below_1(boundary, degree):
    found = ep.trace(layers([0, 1, 3]), ep.Flight(1), degree=degree, boundary=boundary, atol=0.01, rng=0)
    with pytest.raises(ep.InputError, match="never ends"):
        found.visits([1, 1])
    assert found.visits([1, 1], 0.999).mean.sum() == pytest.approx(1000, rel=1e-9, abs=0)


def test_steps_without_a_duration_have_no_time():
    found = ep.trace(layers([0, 1, 2]), ep.Wiener(0.1), atol=0.01, rng=0).visits([1, 0])
    assert np.isnan(found.time).all()
    assert (found.variance > 0).all()


def test_a_stored_trace_gives_all_but_the_time():
    found = pickle.loads((Path(__file__).parents[3] / "release/0.2.0/pickles/trace.pickle").read_bytes())
    matrix = found.matrix.toarray()
    mean, variance, time = found.visits([1, 0, 0], 0.5)
    np.testing.assert_allclose(
        mean, matrix[0] @ np.linalg.inv(np.eye(3) - matrix / 2), rtol=1e-12, atol=1e-15
    )
    assert (variance[1:] > 0).all()
    assert np.isnan(time).all()
    with pytest.raises(ep.InputError, match="emit="):
        found.visits("pump")


@pytest.mark.filterwarnings("error")
def test_a_start_in_a_void_slab_has_an_infinite_mean_time_and_gets_a_warning():
    slab = ep.Mesh([0, 1, 2], {"line": [[0, 1], [1, 2]]})
    for law in (ep.Flight([np.inf, 1], space=3), ep.VelocityJump([0, 1])):
        found = ep.trace(slab, law, atol=0.03, rng=0)
        found.visits([0, 1], 0.5)
        with pytest.warns(UserWarning, match="cell 0 is infinite"):
            found.visits([1, 1], 0.5)
    along_a_line = ep.trace(slab, ep.Flight([np.inf, 1]), rng=0)
    assert along_a_line.visits([1, 0], 0).time[0] == pytest.approx(0.5, abs=1e-2)
