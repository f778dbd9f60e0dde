"""The quadrature for the rings of a solid cylinder gives what the paths do, within its stated error."""

import numpy as np
import pytest
from traces import ATOL, assert_agrees, conserves, layers

import escprob as ep
from escprob._particles.tracing import result, rings
from escprob._particles.tracing.arguments import read_arguments

RADII = [0, 0.41, 0.42, 0.48, 0.71]
PIN = ep.Flight([0.7, np.inf, 3, 0.2])  # fuel, a gap, cladding and water
WALLS = ["open", "diffuse", "reflecting", ("diffuse", 0.6), ("reflecting", 0.6)]


def traced(mesh, law, **options):
    return ep.trace(mesh, law, **{"geometry": "axisymmetric", "rng": 0} | options)


def is_integrated(mesh, law, **options):
    first, second = (traced(mesh, law, rng=seed, **options).matrix for seed in (0, 1))
    return not (first != second).nnz


@pytest.mark.parametrize("wall", WALLS, ids=str)
def test_the_quadrature_and_the_paths_agree_in_every_result(monkeypatch, wall):
    mesh = layers(RADII).with_boundaries({"mantle": lambda x: x[:, 0] > 0.7})
    integrated = traced(mesh, PIN, boundary={"mantle": wall}, atol=1e-6)
    monkeypatch.setattr(result, "rings_of", lambda arguments: None)
    walked = traced(mesh, PIN, boundary={"mantle": wall})
    assert_agrees(walked, integrated.matrix.toarray())
    assert integrated.exits.toarray() == pytest.approx(walked.exits.toarray(), abs=4 * ATOL)
    assert list(integrated.leakage) == list(walked.leakage)
    assert integrated.leakage["mantle"] == pytest.approx(walked.leakage["mantle"], abs=4 * ATOL)
    assert integrated.volumes == pytest.approx(walked.volumes, rel=1e-12, abs=0)
    for ours, theirs in zip(*(x.visits([1, 1, 0, 2], 0.5) for x in (integrated, walked)), strict=True):
        assert ours == pytest.approx(theirs, rel=0.03, abs=0)


def random_pin(rng):
    """Widths over up to six decades, and rates over up to eleven, with voids."""
    count = rng.choice([1, 2, 3, 4])
    radii = np.append(0, np.cumsum(10 ** rng.uniform(-rng.choice([0.5, 2, 6]), 0, count)))
    paths = 10 ** rng.uniform(-rng.choice([1, 2, 6]), rng.choice([1, 5]), count)
    paths[:-1][rng.random(count - 1) < 0.2] = np.inf
    return (
        layers(radii),
        ep.Flight(paths),
        (rng.choice(["diffuse", "reflecting"]), rng.choice([0, 0.5, 0.999, 1])),
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_error_covers_the_miss_and_flows_are_conserved_and_reciprocal(seed):
    rng = np.random.default_rng(seed)
    for mesh, law, wall in (random_pin(rng) for _ in range(40)):
        pin = rings.rings_of(read_arguments(mesh, law, 0, "axisymmetric", wall, ()))
        with np.errstate(divide="ignore", invalid="ignore"):
            truth = rings._rows(pin, 128)
        for atol in (1e-3, 1e-5, 1e-7):
            found = traced(mesh, law, boundary=wall, atol=atol)
            matrix, errors = found.matrix.toarray(), found.error.toarray()
            assert errors.max() <= atol
            assert (np.abs(matrix - truth.matrix) <= np.maximum(errors, 1e-12)).all()
            assert np.abs(found.exits.toarray() - truth.exits).max() <= atol
            assert conserves(found)
            flows = np.c_[found.volumes / law.mean_free_path] * matrix
            assert flows == pytest.approx(flows.T, rel=1e-9, abs=1e-250)


def test_the_order_of_the_cells_and_the_unit_of_length_do_not_matter():
    order, scale = [2, 0, 3, 1], 1e-60
    mesh = ep.Mesh(scale * np.array(RADII), {"line": [[k + 1, k] for k in order]})
    found = traced(mesh, ep.Flight(scale * PIN.mean_free_path[order]), boundary="diffuse")
    plain = traced(layers(RADII), PIN, boundary="diffuse")
    for name in ("matrix", "exits"):
        expected = getattr(plain, name).toarray()[np.ix_(order, order)]
        assert getattr(found, name).toarray() == pytest.approx(expected, abs=1e-12)
    times = found.visits(np.ones(4), 0.5).time, plain.visits(np.ones(4), 0.5).time
    assert times[0] == pytest.approx(scale * times[1][order], rel=1e-10, abs=0)


def test_many_rings_go_to_the_walk_and_are_as_accurate():
    for count, integrated in ((45, True), (46, False)):
        mesh = layers(np.linspace(0, 1, count + 1))
        assert is_integrated(mesh, ep.Flight(0.5), atol=0.04) == integrated
        truth = traced(mesh, ep.Flight(0.5), atol=1e-5).matrix.toarray()
        assert_agrees(traced(mesh, ep.Flight(0.5), atol=0.04), truth, 0.04)


@pytest.mark.parametrize(
    ("mesh", "law"),
    [
        (layers([0.2, 0.5, 1]), ep.Flight(1)),
        (ep.Mesh.from_cells([[0, 0.5], [0.6, 1]]), ep.Flight(1)),
        (layers([0, 0.5, 1]), ep.Flight([0, 1])),
        (layers([0, 0.5, 1]), ep.VelocityJump(1)),
    ],
    ids=["hollow", "a gap", "no step", "another law"],
)
def test_other_cylinders_go_to_the_walk(mesh, law):
    assert not is_integrated(mesh, law, atol=1e-2)


def test_walls_are_checked_as_for_the_walk():
    with pytest.raises(ep.InputError, match="not a translate"):
        traced(layers(RADII), PIN, boundary="periodic")
    with pytest.raises(ep.InputError, match="overlap"):
        traced(ep.Mesh.from_cells([[0, 0.5], [0.4, 1]]), ep.Flight(1))


def test_beyond_the_largest_rule_its_result_comes_with_a_warning(monkeypatch):
    truth = traced(layers(RADII), PIN, atol=1e-9).matrix
    monkeypatch.setattr(rings, "_MOST_SEGMENTS", (4 * 32) ** 2)
    with pytest.warns(ep.AccuracyWarning, match="largest rule"):
        found = traced(layers(RADII), PIN, atol=1e-9)
    assert abs(found.matrix - truth).max() < found.error.max() < 1e-6
