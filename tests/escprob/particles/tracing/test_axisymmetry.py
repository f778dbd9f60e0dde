"""A mesh that is turned about an axis gives what particles in space do."""

import numpy as np
import pytest
from meshes import perturbed
from scipy import stats
from scipy.spatial import Delaunay
from traces import ATOL, assert_reciprocal_within_errors, blocks, conserves, layers, without_symmetrising

import escprob as ep

CYLINDER = Delaunay([[0, 0], [1, 0], [1, 1], [0, 1], [0.4, 0.6]])
MESH = ep.Mesh(CYLINDER.points, {"triangle": CYLINDER.simplices})


def traced(mesh, law, **options):
    return ep.trace(mesh, law, **{"geometry": "axisymmetric", "rng": 0} | options)


def counted(law, count=600_000):
    """The moments (a, i, b, j) in MESH, with each cell's basis taken from its particles."""
    rng = np.random.default_rng(0)
    starts = rng.random((count, 2))
    weights = starts[:, 0]  # so that the cell on the axis gets as many particles as the others
    steps = law._sample(count, 3, rng)
    ends = np.column_stack([np.hypot(starts[:, 0] + steps[:, 0], steps[:, 2]), starts[:, 1] + steps[:, 1]])
    sources, targets = CYLINDER.find_simplex(starts), CYLINDER.find_simplex(ends)
    u, v = np.zeros((2, count, 3, len(MESH)))
    for i in range(len(MESH)):
        own, masses = starts[sources == i], weights[sources == i]
        whiten = np.linalg.inv(np.linalg.cholesky(np.cov(own.T, aweights=masses))).T
        for values, points, inside in ((u, starts, sources == i), (v, ends, targets == i)):
            values[inside, 0, i], values[inside, 1:, i] = (
                1,
                (points[inside] - masses @ own / masses.sum()) @ whiten,
            )
    return np.tensordot(u * weights[:, None, None] / np.bincount(sources, weights), v, (0, 0))


@pytest.mark.parametrize(
    "law",
    [
        ep.Flight(0.3),
        ep.Flight(0.02),
        ep.FixedStep(0.5),
        ep.VelocityJump(4, drift=[0, 1, 0]),
        ep.VelocityJump(4, drift=[-0.5, 0.3, 1.5]),
        ep.Gaussian(np.diag([0.1, 0.02, 0.01])),
        ep.Density(stats.multivariate_normal([-0.3, 0, 0.1], 0.02)),
    ],
    ids=["flight", "thick", "fixed", "axial drift", "toroidal drift", "anisotropic", "density"],
)
def test_the_moments_in_a_cylinder_of_cones_are_those_of_particles(law):
    found = traced(MESH, law, degree=1, atol=ATOL / 2)
    truth = counted(law)
    assert blocks(found) == pytest.approx(truth, abs=0.012)
    assert found.matrix.toarray() == pytest.approx(truth[0, :, 0], abs=0.005)
    assert conserves(found)


@pytest.mark.parametrize(("degree", "atol"), [(0, 1e-9), (1, ATOL / 5)], ids=["quadrature", "paths"])
def test_a_pin_in_rings_has_the_escape_probability_of_a_cylinder(degree, atol):
    from scipy.special import iv, kv

    # Case, de Hoffmann and Placzek's formula, for the optical radius 1.
    i0, i1, k0, k1 = iv(0, 1), iv(1, 1), kv(0, 1), kv(1, 1)
    escape = 2 / 3 * (2 * (k1 * i1 + k0 * i0 - 1) + k1 * i1 - k0 * i1 + k1 * i0)
    found = traced(layers([0, 0.3, 0.8, 1]), ep.Flight(1), degree=degree, atol=atol)
    assert found.volumes == pytest.approx(np.pi * np.diff([0, 0.09, 0.64, 1]), rel=1e-12, abs=0)
    assert found.volumes @ found.leakage["*"] / np.pi == pytest.approx(escape, abs=2.5 * atol)


@pytest.mark.parametrize("wall", ["reflecting", "diffuse"])
@pytest.mark.parametrize("inner", [0, 0.2])
def test_paths_through_rings_of_any_shape_and_material_are_reciprocal(monkeypatch, wall, inner):
    without_symmetrising(monkeypatch)
    bay = np.array([[0.3, 1], [0.2, 0.3], [0.8, 0.5], [0.6, 1.2]])
    outer, lid = (
        np.array([[0, 0], [1.2, -0.2], [1, 1], *bay[::-1], [0, 1]]),
        [[0, 0], [0.4, -0.5], [0.6, -0.1]],
    )
    cells = [ep.Polygon(np.add(x, [inner, 0])) for x in (outer, bay, lid)]
    rates = np.array([0.5, 6, 2])
    found = traced(ep.Mesh.from_cells(cells), ep.Flight(1 / rates), boundary=wall)
    assert_reciprocal_within_errors(found, found.volumes * rates)


def test_far_from_the_axis_a_ring_is_a_prism():
    points, cells = perturbed("quad")
    found = traced(ep.Mesh(points + np.array([1e7, 0]), cells), ep.Flight(0.3))
    exact = ep.transition_matrix(ep.Mesh(points, cells), ep.Flight(0.3, space=3), atol=1e-5)
    assert abs(found.matrix - exact).max() < 4 * ATOL


def test_a_path_passes_through_the_axis():
    found = traced(layers([0, 1, 3]), ep.Gaussian(1e-40 * np.eye(3), mean=[-2, 0, 0]))
    assert found.matrix.toarray() == pytest.approx(np.array([[0, 1], [1, 0]]), abs=1e-9)


@pytest.mark.parametrize(("mesh", "short"), [(MESH, [0.5, -1]), (layers([0, 1, 2]), [0.5])])
def test_the_missing_components_of_a_drift_are_zero(mesh, short):
    laws = (ep.Wiener(0.1, drift=drift) for drift in (short, [*short, 0, 0][:3]))
    first, second = (traced(mesh, law, atol=0.01).matrix.toarray() for law in laws)
    assert (first == second).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"mesh": layers([-0.1, 1])}, "cell 0 reaches r = -0.1"),
        ({"mesh": ep.Mesh(*perturbed("tetra", 1))}, "this one is 3D"),
        ({"law": ep.Flight(1, space=2)}, "drawn in space"),
        ({"law": ep.Gaussian(np.eye(2))}, "toroidal"),
        ({"law": ep.Wiener(1, drift=1)}, "toroidal"),
        ({"geometry": "spherical"}, "'cartesian' or 'axisymmetric'"),
        ({"boundary": "periodic"}, "along the axis"),
        ({"degree": 2}, "degree must be"),
    ],
)
def test_bad_input_is_refused(arguments, cause):
    with pytest.raises(ep.InputError, match=cause):
        traced(**{"mesh": MESH, "law": ep.Flight(1)} | arguments)


def test_the_axis_is_no_way_out_of_a_void_and_cannot_emit():
    pin = layers([0, 1]).with_boundaries({"axis": lambda x: x[:, 0] < 0.5})
    with pytest.raises(ep.InputError, match="closed void"):
        traced(pin, ep.Flight(np.inf), boundary={"axis": "open", "*": "diffuse"})
    with pytest.raises(ep.InputError, match="no area to emit from"):
        traced(pin, ep.Flight(1), emit=["axis"])
