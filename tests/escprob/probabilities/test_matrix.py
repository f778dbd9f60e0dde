import itertools

import numpy as np
import pytest
import shapely
from meshes import delaunay, mixed, perturbed, structured
from scipy import sparse, stats

import escprob as ep

MESHES = {
    "segments": ep.Mesh(*delaunay(1, 6)),
    "triangles": ep.Mesh(*delaunay(2, 6)),
    "mixed 2D": ep.Mesh(*mixed(2)),
    "tetrahedra": ep.Mesh(*perturbed("tetra", 2)),
    "cubes": ep.Mesh(*structured("hexahedron", 2)),
}
ISOTROPIC = [
    ep.Wiener(1e-9),
    ep.Wiener(1e-3),
    ep.Wiener(0.02),
    ep.Wiener(100),
    ep.VelocityJump(300),
    ep.FixedStep(0.3),
]


def unit_box(n):
    return list(itertools.product([0, 1], repeat=n))


def pairwise(mesh, law_of):
    return np.array(
        [
            [ep.transition_probability(a, b, law_of(i), atol=1e-12).value for b in mesh]
            for i, a in enumerate(mesh)
        ]
    )


@pytest.mark.parametrize("law", ISOTROPIC, ids=repr)
@pytest.mark.parametrize("name", MESHES)
def test_the_diagonal_and_the_sums_agree_with_stay_probabilities(name, law):
    mesh = MESHES[name]
    matrix = ep.transition_matrix(mesh, law)
    assert isinstance(matrix, sparse.csr_array)
    assert matrix.data.min() > 0
    assert matrix.diagonal() == pytest.approx(ep.stay_probability(mesh, law).value, abs=1e-8, rel=0)
    total = ep.stay_probability(unit_box(mesh.dimension), law).value
    assert mesh.volumes @ matrix.sum(axis=1) == pytest.approx(total, abs=1e-7, rel=0)
    walled = ep.transition_matrix(mesh, law, boundary="reflecting")
    assert walled.sum(axis=1) == pytest.approx(1, abs=1e-7, rel=0)
    escape = ep.escape_probability(mesh, law, boundary="reflecting").value
    assert walled.diagonal() == pytest.approx(1 - escape, abs=1e-8, rel=0)


@pytest.mark.parametrize(
    "law",
    [
        ep.Wiener(0.05, drift=[4, -2]),
        ep.Wiener(1e-6, drift=[4e5, -2e5]),
        ep.Gaussian([[0.05, 0.03], [0.03, 0.02]]),
        ep.Flight(0.2, space=3),
        ep.VelocityJump(5, drift=[1, 0]),
        ep.Radial(kernel="1/(pi*(1+r^2)^2)"),
        ep.Density(lambda x: np.full(len(x), 4.0), bounds=([0, -0.25], [0.5, 0.25])),
    ],
    ids=lambda law: type(law).__name__,
)
def test_entries_are_the_transition_probabilities(law):
    mesh = ep.Mesh(*mixed(2, size=2))
    assert ep.transition_matrix(mesh, law).toarray() == pytest.approx(
        pairwise(mesh, lambda _: law), abs=1e-8, rel=0
    )


def test_each_source_cell_has_its_own_law():
    mesh = ep.Mesh(*mixed(2, size=2))
    paths = np.linspace(0, 0.5, len(mesh))
    expected = pairwise(mesh, lambda i: ep.Flight(paths[i]))
    assert ep.transition_matrix(mesh, ep.Flight(paths)).toarray() == pytest.approx(expected, abs=1e-8, rel=0)


def test_warped_and_mixed_solids_conserve_probability():
    mesh = ep.Mesh(*mixed(3, size=2))
    for law in (ep.Wiener(1e-4), ep.Wiener(0.04)):
        total = ep.stay_probability(unit_box(3), law).value
        assert mesh.volumes @ ep.transition_matrix(mesh, law).sum(axis=1) == pytest.approx(
            total, abs=1e-7, rel=0
        )


@pytest.mark.parametrize(
    "boundary", [("reflecting", "periodic"), ("periodic", "open"), ("reflecting", "reflecting")]
)
@pytest.mark.parametrize(
    "law",
    [
        ep.Gaussian(np.diag([0.3, 0.1]), mean=[0.7, -2.2]),
        ep.Gaussian([[0.2, 0.1], [0.1, 0.1]]),
        ep.FixedStep(1.3),
    ],
    ids=repr,
)
def test_walls_agree_with_a_simulation_that_folds_the_steps(law, boundary):
    points, cells = delaunay(2, 4)
    lower, sides, count = np.array([3, -1]), np.array([2, 1]), 100_000
    mesh, rng = ep.Mesh(lower + points * sides, cells), np.random.default_rng(0)
    ends = (rng.dirichlet(np.ones(3), count) @ mesh[0].vertices + law._sample(count, 2, rng) - lower) / sides
    folds = {"open": ends, "periodic": ends % 1, "reflecting": 1 - np.abs(ends % 2 - 1)}
    x, y = (lower[k] + sides[k] * folds[kind][:, k] for k, kind in enumerate(boundary))
    row = ep.transition_matrix(mesh, law, boundary=boundary)[[0]].toarray()[0]
    for cell, value in zip(mesh, row, strict=True):
        landed = shapely.contains_xy(shapely.Polygon(cell.vertices), x, y).sum()
        assert stats.binomtest(landed, count, value).pvalue > 1e-6
    assert ep.stay_probability(mesh, law, boundary=boundary).value[0] == pytest.approx(
        row[0], abs=1e-8, rel=0
    )


def test_a_box_of_one_cell_keeps_every_particle():
    assert ep.escape_probability(unit_box(2), ep.Flight(5), boundary="reflecting") == (0, 0)
    slab = ep.escape_probability(unit_box(3), ep.Flight(0.05), boundary=("open", "periodic", "reflecting"))
    assert slab.value == pytest.approx(
        ep.escape_probability([0, 1], ep.Flight(0.05, space=3)).value, rel=2e-10, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0.01, 0.5])
def test_a_mesh_of_many_tasks_stays_sparse_and_conserves_probability(sigma):
    mesh = ep.Mesh(*perturbed("triangle", 32))
    matrix = ep.transition_matrix(mesh, ep.Wiener((sigma / 32) ** 2), boundary="periodic")
    assert matrix.sum(axis=1) == pytest.approx(1, abs=1e-7, rel=0)
    assert matrix.nnz < 150 * len(mesh)


def test_dented_cells_that_overlap_get_a_warning():
    cells = [shapely.box(0, 0, 2, 2).difference(shapely.box(1, 1, 2, 2)), shapely.box(0.5, 0.5, 2, 2)]
    with pytest.warns(UserWarning, match="cells overlap"):
        matrix = ep.transition_matrix(ep.Mesh.from_cells(cells), ep.Wiener(1e-20))
    assert matrix.toarray() == pytest.approx(np.array([[1, 1.25 / 3], [1.25 / 2.25, 1]]), abs=1e-8, rel=0)


def test_a_drift_across_a_mirror_gets_a_warning():
    law = ep.Wiener(0.01, drift=[1, 0])
    ep.transition_matrix(MESHES["triangles"], law, boundary=("periodic", "reflecting"))
    with pytest.warns(UserWarning, match="not reflected diffusion"):
        ep.transition_matrix(MESHES["triangles"], law, boundary="reflecting")


def test_a_matrix_too_large_for_memory_is_refused_at_once():
    count = 10**6
    mesh = ep.Mesh(np.linspace(0, 1, count + 1)[:, None], {"line": np.arange(count)[:, None] + [0, 1]})
    with pytest.raises(ep.InputError, match=r"1e\+12 entries and need [\d,]+ GB"):
        ep.transition_matrix(mesh, ep.Wiener(1))


@pytest.mark.parametrize(
    ("mesh", "law", "options", "cause"),
    [
        (unit_box(2), ep.Wiener(1), {}, "needs a Mesh"),
        (MESHES["triangles"], ep.Wiener([1, 2]), {}, "one for each"),
        (MESHES["triangles"], ep.Wiener(1), {"atol": 0}, "between 0 and 1"),
        (MESHES["triangles"], ep.Wiener(1), {"boundary": ["open"] * 3}, "each of the 2 axes"),
        (MESHES["triangles"], ep.Flight(1e3), {"boundary": "periodic"}, "images of the box"),
        (
            ep.Mesh.from_cells(list(MESHES["triangles"])[1:]),
            ep.Wiener(1),
            {"boundary": "periodic"},
            "fill a box",
        ),
    ],
)
def test_bad_requests_name_their_fault(mesh, law, options, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.transition_matrix(mesh, law, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [
        ep.Wiener(1e40),
        ep.Flight(30),
        ep.Density(stats.t(5, scale=0.05)),
        ep.Density(stats.multivariate_t(0.1, 1e-3, df=6)),
    ],
    ids=["Wiener", "Flight", "t", "multivariate t"],
)
def test_rows_sum_to_1_when_steps_cross_the_walls_many_times(law):
    mesh = ep.Mesh.from_cells(itertools.pairwise([0, 1e-4, 1e-2, 0.3, 1]))
    assert ep.transition_matrix(mesh, law, boundary="reflecting").sum(axis=1) == pytest.approx(
        1, abs=1e-7, rel=0
    )
