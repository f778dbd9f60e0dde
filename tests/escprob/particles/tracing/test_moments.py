"""The linear moments agree with exact weighted integrals, and give a chain the right diffusion limit."""

import pickle

import numpy as np
import pytest
import sympy
from meshes import DIMENSIONS, perturbed
from scipy import stats
from traces import ATOL, blocks, layers

import derive
import escprob as ep
from escprob._geometry import Batch
from escprob._particles.tracing.basis import bases_of

CORNERS = np.array([[[0, 0], [2, 0], [1, 2]], [[2, 0], [1, 2], [3, 1]]])
PAIR = ep.Mesh.from_cells(CORNERS)


def basis(corners):
    """A simplex's φ as polynomials with rational coefficients, rounded to six digits."""
    n, centre = corners.shape[1], corners.mean(axis=0)
    spread = corners - centre
    rows = np.linalg.inv(np.linalg.cholesky(spread.T @ spread / ((n + 1) * (n + 2))))
    coefficients = np.vstack([np.eye(n + 1)[0], np.column_stack([-rows @ centre, rows])])
    monomials = (1, *sympy.symbols("x y z")[:n])
    return [
        sum(sympy.Rational(f"{c:.6f}") * x for c, x in zip(row, monomials, strict=True))
        for row in coefficients
    ]


@pytest.mark.parametrize(
    "law", [ep.Flight(0.7), pytest.param(ep.Wiener(0.3), marks=pytest.mark.slow)], ids=repr
)
def test_the_start_moments_are_those_of_the_weighted_reference(law):
    found = blocks(ep.trace(PAIR, law, degree=1, atol=ATOL / 5, rng=0))
    for a, function in enumerate(basis(CORNERS[0])):
        for j, target in enumerate(CORNERS):
            # 3 + φ is positive, and its mean is 3, or 4 for φ₀.
            exact = ep.reference.transition_probability(CORNERS[0], target, law, start=3 + function, digits=5)
            traced = (3 * found[0, 0, 0, j] + found[a, 0, 0, j]) / (3 if a else 4)
            assert traced == pytest.approx(float(exact.value), abs=ATOL)


@pytest.mark.parametrize(("a", "b"), [(0, 1), (1, 1), (2, 1), (1, 2), (2, 2)])
def test_the_moments_of_one_step_are_the_exact_weighted_overlaps(a, b):
    step = sympy.Rational(1, 2), sympy.Rational(1, 4)
    law = ep.Gaussian(1e-20 * np.eye(2), mean=step)
    found = blocks(ep.trace(PAIR, law, degree=1, atol=ATOL / 20, rng=0))
    for j, target in enumerate(CORNERS):
        overlap = derive.overlap(CORNERS[0], target, start=basis(CORNERS[0])[a], end=basis(target)[b])
        exact = overlap(dict(zip(overlap.step, step, strict=True))) / 2
        assert found[a, 0, b, j] == pytest.approx(float(exact), abs=ATOL)


def in_the_unit_box(mesh, found):
    """The moments (a, b) of the whole unit box, whose basis is √12 (x − 1/2) in each coordinate."""
    n = mesh.dimension
    fields = bases_of(Batch(mesh._blocks), None).reshape(-1, 4, 3)
    coefficients = np.zeros((len(mesh), n + 1, n + 1))
    coefficients[:, 0, 0], coefficients[:, 1:, 0] = 1, np.sqrt(12) * (fields[:, 0, :n] - 0.5)
    coefficients[:, 1:, 1:] = np.sqrt(12) * np.linalg.inv(fields[:, 1 : n + 1, :n])
    gram = np.einsum("i,ipa,iqa->pq", mesh.volumes, coefficients, coefficients)
    assert gram == pytest.approx(np.eye(n + 1), abs=1e-12)
    return np.einsum(
        "i,ipa,aibj,jqb->pq", mesh.volumes, coefficients, blocks(found), coefficients, optimize=True
    )


def counted_in_the_unit_box(law, n, count=1_000_000):
    rng = np.random.default_rng(0)
    starts = rng.random((count, n))
    ends = starts + law._sample(count, n, rng)
    inside = (np.abs(ends - 0.5) < 0.5).all(axis=1)
    u, v = (np.column_stack([np.ones(count), np.sqrt(12) * (x - 0.5)])[inside] for x in (starts, ends))
    return u.T @ v / count


@pytest.mark.parametrize("name", DIMENSIONS)
def test_every_element_gives_the_moments_of_the_whole_box(name):
    mesh, n = ep.Mesh(*perturbed(name, 1 if name == "pyramid" else 2)), DIMENSIONS[name]
    law = ep.VelocityJump(4, drift=[0.8, -0.4, 0.2][:n])
    found = ep.trace(mesh, law, degree=1, atol=2 * ATOL, rng=0)
    assert in_the_unit_box(mesh, found) == pytest.approx(counted_in_the_unit_box(law, n), abs=7 * ATOL)


@pytest.mark.parametrize(
    "law",
    [
        ep.Flight(0.01),
        ep.Flight(1, space=3),
        ep.FixedStep(0.3),
        ep.Gaussian([[0.1, 0.04], [0.04, 0.02]], mean=[0.1, -0.2]),
        ep.Radial(length_pdf=stats.gamma(2, scale=0.1)),
        ep.Density(stats.multivariate_normal([0.2, 0], 0.05)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_every_law_gives_the_moments_of_the_whole_box_with_a_non_convex_cell(law):
    bay = [[0.3, 1], [0.4, 0.3], [0.8, 0.5], [0.7, 1]]
    mesh = ep.Mesh.from_cells([ep.Polygon([[0, 0], [1, 0], [1, 1], *bay[::-1], [0, 1]]), bay])
    found = ep.trace(mesh, law, degree=1, rng=0)
    assert in_the_unit_box(mesh, found) == pytest.approx(counted_in_the_unit_box(law, 2), abs=7 * ATOL)


@pytest.mark.parametrize("geometry", ["cartesian", "axisymmetric"])
@pytest.mark.parametrize(
    "law",
    [ep.Flight([np.inf, 1e9, 1, 1e-3, 0, 1, 0.1, 0.1]), ep.VelocityJump(3, drift=[1, 0.5]), ep.Wiener(0.2)],
    ids=lambda law: type(law).__name__,
)
def test_in_a_closed_mesh_every_row_of_moments_conserves_particles(law, geometry):
    mesh = ep.Mesh(*perturbed("triangle"))
    found = ep.trace(mesh, law, degree=1, geometry=geometry, boundary="diffuse", atol=5 * ATOL, rng=0)
    moments = blocks(found)
    assert moments[:, :, 0].sum(axis=2) == pytest.approx(np.eye(3, 1) * np.ones(8), abs=1e-12)
    assert (moments[0, :, 0] == found.matrix.toarray()).all()
    assert not found.leakage["*"].any()
    if isinstance(law, ep.Flight):
        assert not moments[..., 0].any()  # nothing ends in the void
        assert moments[:, 4, :, 4] == pytest.approx(np.eye(3), abs=1e-12)  # and nothing moves in cell 4


@pytest.mark.parametrize("depth", [10, 1e4])
def test_thick_cells_give_the_collisions_of_diffusion_theory(depth):
    found = ep.trace(layers(np.arange(11) * depth), ep.Flight(1, space=3), degree=1, rng=0)
    width = 10 * depth + 2 * 0.7104  # with Milne's extrapolation length
    exact = (3 * width**2 - (10 * depth) ** 2) / 8
    assert found.visits(np.ones(10)).mean.sum() == pytest.approx(exact, rel=0.04, abs=0)


@pytest.mark.parametrize(
    ("geometry", "law"),
    [
        ("cartesian", ep.Flight(1e-3, space=3)),
        ("axisymmetric", ep.Flight(1e-3)),
        ("axisymmetric", ep.VelocityJump(1e3, drift=[0, 0, 1e-6])),
    ],
)
def test_in_very_thick_cells_a_flat_density_stays_flat(geometry, law):
    mesh = ep.Mesh(*perturbed("triangle", 4))
    found = ep.trace(mesh, law, degree=1, geometry=geometry, boundary="reflecting", rng=0)
    mean = found.visits(np.eye(32)[0], survival=1 - 1e-9, cells=[]).mean
    assert mean / mean.sum() == pytest.approx(found.volumes / found.volumes.sum(), rel=0.05, abs=0)


def test_the_time_in_a_void_is_the_limit_of_that_in_a_thin_material():
    def time(path):
        law = ep.Flight([0.2, path, 0.5], space=3)
        found = ep.trace(layers([0, 1, 1.5, 2]), law, degree=1, atol=ATOL / 5, rng=0)
        return found.visits([1, 0, 0], survival=[0.9, 1, 0.9]).time

    assert time(np.inf) == pytest.approx(time(1e9), rel=0.005, abs=0)
    assert time(49) == pytest.approx(time(51), rel=0.01, abs=0)  # on both sides of where the time is tallied


def test_moments_are_the_matrix_without_a_degree_and_survive_pickling():
    plain, linear = (ep.trace(PAIR, ep.Flight(1), degree=degree, atol=0.05, rng=0) for degree in (0, 1))
    assert plain.moments is plain.matrix
    assert (blocks(pickle.loads(pickle.dumps(linear))) == blocks(linear)).all()
    assert ep.Trace(plain.matrix, plain.error, plain.exits, plain.leakage).moments is plain.matrix
