"""Open walls count what leaves, by name; mirrors and diffuse walls send it back."""

import numpy as np
import pytest
from meshes import perturbed
from scipy.spatial import ConvexHull
from scipy.special import expn
from traces import (
    ATOL,
    assert_agrees,
    assert_agrees_with_the_integrals,
    assert_reciprocal_within_errors,
    conserves,
    layers,
    slab_collisions,
    without_symmetrising,
)

import escprob as ep
from escprob._particles.tracing import reflection

ENDS = {"left": lambda x: x[:, 0] < 1e-9, "right": lambda x: x[:, 0] > 1 - 1e-9}
SQUARE = ep.Mesh(*perturbed("triangle")).with_boundaries(ENDS | {"lower": lambda x: x[:, 1] < 0.5})
SLAB = layers([0, 1]).with_boundaries(ENDS)


def fan(n):
    """Simplices about a point inside a convex wall with no side parallel to an axis."""
    points = np.random.default_rng(0).normal(size=(6, n))
    sides = ConvexHull(points).simplices
    cells = np.column_stack([sides, np.full(len(sides), 6)])
    return ep.Mesh([*points, points.mean(axis=0)], {"triangle" if n == 2 else "tetra": cells})


@pytest.mark.parametrize("law", [ep.Flight(0.3), ep.Wiener(2.0)], ids=["flight", "long steps"])
def test_mirrors_around_a_box_give_the_exact_matrix(law):
    assert_agrees_with_the_integrals(SQUARE, law, "reflecting")


def test_leakage_is_counted_by_name():
    found = ep.trace(SLAB, ep.VelocityJump(0, drift=1), rng=0)
    leakage = {name: float(values[0]) for name, values in found.leakage.items()}
    assert leakage == pytest.approx({"left": 0.158655, "right": 0.841345, "*": 0}, abs=3 * ATOL)


def test_a_mirror_on_one_side_doubles_the_slab():
    found = ep.trace(SLAB, ep.Flight(2, space=3), boundary={"left": "reflecting"}, rng=0)
    assert_agrees(found, slab_collisions([1.0]))
    assert found.leakage["left"] == 0
    # The first exit counts whatever the wall then does.
    assert found.exits[0, 0] == pytest.approx(1 - slab_collisions([0.5])[0, 0], abs=3 * ATOL)


def test_a_diffuse_wall_sends_back_by_the_cosine_law():
    found = ep.trace(SLAB, ep.Flight(1, space=3), boundary={"right": "open", "*": "diffuse"}, rng=0)
    reaching, crossing = (0.5 - expn(3, 1)) / 2, 2 * expn(3, 1)
    assert_agrees(found, np.array([[1 - reaching * (1 + crossing)]]))


def test_a_wall_with_an_albedo_sends_back_that_share_and_leaks_the_rest():
    walls = {"left": ("diffuse", 0.6), "right": ("reflecting", 0)}
    found = ep.trace(SLAB, ep.Flight(1, space=3), boundary=walls, rng=0)
    reaching, crossing = (0.5 - expn(3, 1)) / 2, 2 * expn(3, 1)
    assert found.leakage["left"] == pytest.approx(0.4 * reaching, abs=3 * ATOL)
    assert found.leakage["right"] == pytest.approx(reaching * (1 + 0.6 * crossing), abs=3 * ATOL)
    assert conserves(found)


def test_a_whole_step_loses_a_share_at_each_wall_that_it_meets():
    found = ep.trace(SLAB, ep.FixedStep(2.25), boundary=("reflecting", 0.5), rng=0)
    assert found.matrix[0, 0] == pytest.approx(0.75 * 0.5**2 + 0.25 * 0.5**3, abs=1e-12)


def test_a_void_empties_through_a_wall_with_an_albedo():
    found = ep.trace(SQUARE, ep.Flight(np.inf), boundary=("diffuse", 0.9), atol=0.02, rng=0)
    assert sum(found.leakage.values()) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize(("n", "space"), [(2, None), (2, 3), (3, None)])
@pytest.mark.parametrize("wall", ["reflecting", "diffuse"])
def test_inside_any_closed_wall_collisions_are_reciprocal(monkeypatch, n, space, wall):
    without_symmetrising(monkeypatch)
    mesh = fan(n)
    rates = np.geomspace(0.2, 5, len(mesh))
    found = ep.trace(mesh, ep.Flight(1 / rates, space=space), boundary=wall, atol=2 * ATOL, rng=0)
    assert_reciprocal_within_errors(found, mesh.volumes * rates)
    assert found.matrix.sum(axis=1) == pytest.approx(1, abs=1e-13)


def test_a_facet_with_two_names_counts_under_the_first_that_is_given():
    def leakage(boundary):
        return ep.trace(SQUARE, ep.Flight(1), boundary=boundary, rng=0).leakage

    by_mesh, by_boundary = leakage("open"), leakage({"lower": "open"})
    assert by_boundary["lower"].sum() > by_mesh["lower"].sum() + 0.1
    assert sum(by_boundary.values()) == pytest.approx(sum(by_mesh.values()), abs=4 * ATOL)


@pytest.mark.parametrize(
    ("boundary", "cause"),
    [
        ({"Left": "open"}, "no boundary 'Left': choose from 'left', 'right', 'lower'"),
        ({"left": "open", "lower": "diffuse"}, r"facet at \[0.0, .* is in 'left', which is open"),
        ({"left": "periodic"}, r"periodic wall at \(0, .* is not a translate"),
        (("diffuse", 1.5), "albedo is the share"),
        (("diffuse", np.nan), "albedo"),
        (("open", 0.5), "not \\('open', 0.5\\)"),
        ({"left": "diffuse", "lower": ("diffuse", 0.5)}, "diffuse with the albedo 0.5"),
        ({"left": "mirror"}, "not 'mirror'"),
        (("open", "reflecting"), "mapping"),
    ],
)
def test_bad_walls_are_refused(boundary, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.trace(SQUARE, ep.Flight(1), boundary=boundary)


def test_a_closed_void_is_refused_even_if_another_component_has_collisions():
    apart = ep.Mesh([0, 1, 2, 3], {"line": [[0, 1], [2, 3]]})
    with pytest.raises(ep.InputError, match=r"cell 1, near .* closed void"):
        ep.trace(apart, ep.Flight([1, np.inf]), boundary="diffuse")


def test_a_void_with_one_way_out_empties_through_it():
    found = ep.trace(SQUARE, ep.Flight(np.inf), boundary={"left": "open", "*": "diffuse"}, rng=0)
    assert found.leakage["left"] == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("law", [ep.Flight(1e12), ep.FixedStep(1e12)], ids=["collisions", "whole steps"])
def test_paths_that_exceed_the_crossing_limit_are_truncated_with_a_warning(law):
    with pytest.warns(ep.AccuracyWarning, match="had not ended after"):
        found = ep.trace(layers([0, 0.3, 1]), law, boundary="reflecting", rng=0)
    assert (np.abs(found.matrix.data - np.array([0.3, 0.7])[found.matrix.indices]) <= found.error.data).all()
    assert conserves(found)


@pytest.mark.parametrize(
    ("mesh", "law", "boundary"),
    [
        (fan(2), ep.Flight(1), "reflecting"),
        (SQUARE, ep.Flight(1), "diffuse"),
        (SQUARE, ep.Flight(1), {"left": "open"}),
        (SQUARE, ep.Flight(np.inf), "reflecting"),
        (SQUARE, ep.Flight(1e3), "reflecting"),
    ],
    ids=["no box", "diffuse", "by name", "a void", "long steps"],
)
def test_where_the_exact_matrix_refuses_it_points_to_trace(mesh, law, boundary):
    with pytest.raises(ep.InputError, match=r"escprob\.trace"):
        ep.transition_matrix(mesh, law, boundary=boundary)


@pytest.mark.filterwarnings("error")
def test_where_the_exact_matrix_would_be_very_slow_it_points_to_trace_before_it_starts():
    with pytest.raises(UserWarning, match=r"escprob\.trace"):
        ep.transition_matrix(ep.Mesh(*perturbed("triangle", 10)), ep.Flight(3), boundary="reflecting")


@pytest.mark.filterwarnings("error")
def test_a_named_facet_that_other_cells_cover_is_crossed_with_a_warning():
    def beside(*ranges):
        cells = [[[0, 0], [1, 0], [1, 2], [0, 2]], *([[1, a], [2, a], [2, b], [1, b]] for a, b in ranges)]
        return ep.Mesh.from_cells(cells).with_boundaries({"plate": lambda x: (x == [1, 1]).all(axis=1)})

    options = {"boundary": {"plate": "reflecting"}, "atol": 0.03, "rng": 0}
    with pytest.warns(UserWarning, match=r"'plate' at \[1.0, 1.0\] lies between cells"):
        assert ep.trace(beside((0, 1), (1, 2)), ep.Flight(1), **options).matrix[0, 1] > 0
    ep.trace(beside((0.5, 1.7)), ep.Flight(1), **options)  # its ends are a wall


def test_the_kernel_refuses_a_kind_of_wall_that_it_does_not_know():
    with pytest.raises(ValueError, match="unknown kind of wall"):
        reflection.reflected(-1, (1.0, 0.0, 0.0), 3, (1.0, 0.0, 0.0), 0)
