"""The choice between the low-rank method and pairs of cells, on both sides of its threshold.

The cases lie well to either side: `python -m benchmarks low_rank` times both methods.
"""

import numpy as np
import pytest
from meshes import perturbed, structured

import escprob as ep
from escprob._probabilities import costs, matrix


def low_rank_share(mesh, law, atol=1e-8, boundary="open"):
    partition = matrix.planned(mesh, law, atol, boundary)
    assert sorted(np.concatenate(partition.groups)) == list(range(len(mesh)))
    return sum(len(task.rows) for task in partition.tasks() if task.low_rank) / len(mesh)


@pytest.mark.parametrize(
    ("grid", "element", "size", "short", "long"),
    [
        (structured, "hexahedron", 4, 0.2, 2),
        (perturbed, "hexahedron", 3, 0.25, 1),
        (perturbed, "tetra", 4, 0.22, 0.7),
        (perturbed, "triangle", 20, 0.2, 1.5),
        (structured, "quad", 30, 0.3, 4),
    ],
)
def test_short_steps_go_by_pairs_and_long_ones_by_low_rank(grid, element, size, short, long):
    mesh = ep.Mesh(*grid(element, size))
    assert [low_rank_share(mesh, ep.Wiener((x / size) ** 2)) for x in (short, long)] == [0, 1]


def test_congruent_cells_stay_with_pairs_up_to_longer_steps():
    law = ep.Wiener((0.55 / 6) ** 2)
    meshes = (ep.Mesh(*grid("hexahedron", 6)) for grid in (structured, perturbed))
    regular, warped = (low_rank_share(mesh, law) for mesh in meshes)
    assert regular == 0 < warped


def test_low_rank_takes_over_where_the_boundary_integrals_would_cancel():
    mesh, law = ep.Mesh(*perturbed("tetra", 2)), ep.Wiener(0.14**2)
    assert [low_rank_share(mesh, law, atol) for atol in (1e-10, 1e-13)] == [0, 1]


def test_a_step_that_reaches_countless_images_takes_low_rank():
    assert low_rank_share(ep.Mesh(*perturbed("tetra", 2)), ep.Wiener(1e6), boundary="periodic") == 1


@pytest.mark.parametrize(("drift", "boundary"), [(None, "open"), (None, "reflecting"), ([9, -4], "periodic")])
@pytest.mark.parametrize("deviation", [0.3, 1])
def test_the_matrix_is_the_same_by_either_method_or_a_mixture(monkeypatch, deviation, drift, boundary):
    mesh, law = ep.Mesh(*perturbed("triangle", 4)), ep.Wiener((deviation / 4) ** 2, drift=drift)
    monkeypatch.setattr(costs, "_MOST_SOURCES", len(mesh) // 2)
    found = []
    for share, chosen in ((0, lambda _: False), (0.5, lambda sources: 0 in sources), (1, lambda _: True)):
        monkeypatch.setattr(costs, "_seconds_by_pairs", lambda _, x, *__, f=chosen: np.inf if f(x) else 0)
        assert low_rank_share(mesh, law, boundary=boundary) == share
        found.append(ep.transition_matrix(mesh, law, boundary=boundary).toarray())
    assert np.ptp(found, axis=0).max() < 1e-8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
def test_tracing_is_suggested_only_where_steps_reach_many_images(boundary):
    mesh = ep.Mesh(*perturbed("triangle", 10))
    matrix.planned(mesh, ep.Flight(0.01), 1e-8, boundary)
    with pytest.warns(UserWarning, match="trace is far faster"):
        matrix.planned(mesh, ep.Flight(0.5), 1e-8, boundary)
