"""The matrix is reciprocal to rounding where the physics is, and is left alone where it is not."""

import numpy as np
import pytest
from meshes import perturbed
from traces import conserves, layers, without_symmetrising

import escprob as ep

MESH = ep.Mesh(*perturbed("triangle", 3))
RATES = np.random.default_rng(0).permutation(np.geomspace(1e-8, 1e4, len(MESH)))
SKEW = ep.Gaussian([[0.1, 0.04], [0.04, 0.02]])


@pytest.mark.parametrize(
    ("law", "options"),
    [
        (ep.Flight(1 / RATES), {}),
        (ep.Flight(1 / RATES), {"boundary": ("diffuse", 0.5), "degree": 1}),
        (ep.Flight(30), {"boundary": "periodic"}),
        (ep.VelocityJump(RATES, sigma=2), {"boundary": "reflecting", "geometry": "axisymmetric"}),
        (ep.FixedStep(0.6), {"boundary": "diffuse"}),
        (SKEW, {"boundary": "periodic"}),
    ],
)
def test_flows_are_symmetric_with_no_negative_entry_and_rows_that_add_up(law, options):
    found = ep.trace(MESH, law, atol=0.01, rng=0, **options)
    flows = np.c_[found.volumes * (1 if law._rates is None else law._rates)] * found.matrix.toarray()
    assert flows == pytest.approx(flows.T, rel=1e-13, abs=0)
    assert found.matrix.data.min() > 0
    assert found.error.max() <= 0.01
    assert conserves(found)


@pytest.mark.parametrize(
    ("law", "options"),
    [
        (ep.VelocityJump(3, drift=[0.1, 0]), {}),
        (ep.VelocityJump(3, sigma=np.linspace(1, 2, len(MESH))), {}),
        (ep.Wiener(np.linspace(0.1, 0.2, len(MESH))), {}),
        (SKEW, {"boundary": "reflecting"}),
        (ep.Gaussian(np.diag([0.1, 0.1, 0.2])), {"geometry": "axisymmetric"}),
    ],
)
def test_other_physics_is_not_symmetrised(monkeypatch, law, options):
    found = ep.trace(MESH, law, atol=0.02, rng=0, **options)
    without_symmetrising(monkeypatch)
    assert not (found.matrix != ep.trace(MESH, law, atol=0.02, rng=0, **options).matrix).nnz


def test_rows_add_up_even_if_no_scaling_can_make_them():
    # Nearly every step changes cells, and the larger cell's remainder is too small to be sampled.
    found = ep.trace(layers([0, 1, 2 + 1e-6]), ep.FixedStep(1), boundary="periodic", atol=0.05, rng=0)
    flows = np.c_[found.volumes] * found.matrix.toarray()
    assert flows == pytest.approx(np.array([[0, 1], [1, 0]]), abs=1e-5)
    assert flows[0, 1] == pytest.approx(flows[1, 0], rel=1e-14, abs=0)
    assert conserves(found)


def test_a_row_takes_on_no_more_of_its_neighbours_noise_than_atol_allows():
    x = [0, 0.01, 1]
    quads = [[0, 3, 4, 1], [1, 4, 5, 2], [3, 6, 7, 4], [4, 7, 8, 5]]
    graded = ep.Mesh([[a, b] for a in x for b in x], {"quad": quads})
    for seed in range(12):
        found = ep.trace(graded, ep.FixedStep(0.3), boundary="reflecting", rng=seed)
        flows = np.c_[found.volumes] * found.matrix.toarray()
        assert found.error.max() <= 1e-3
        assert flows == pytest.approx(flows.T, rel=1e-13, abs=0)
        assert conserves(found)
