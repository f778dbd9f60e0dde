"""Periodic walls join the facets that are translates of each other."""

import numpy as np
import pytest
from meshes import DIMENSIONS, perturbed
from traces import ATOL, assert_agrees, assert_agrees_with_the_integrals

import escprob as ep

CIRCLE = np.exp(1j * np.pi / 3 * np.arange(7))


def polygon(corners):
    return np.column_stack([np.real(corners), np.imag(corners)])


def by_images(cells, periods, law):
    """The exact matrix, summed over the nearest translates of the cells."""
    shifts = (np.indices((5, 5)).reshape(2, -1).T - 2) @ np.array(periods)
    images = ep.Mesh.from_cells([np.add(cell, shift) for shift in shifts for cell in cells])
    matrix = ep.transition_matrix(images, law, atol=1e-6).toarray()
    return matrix.reshape(25, len(cells), 25, len(cells))[12].sum(axis=1)


@pytest.mark.parametrize("name", ["line", "triangle", "quad", "tetra"])
def test_a_box_whose_nodes_do_not_match_gives_the_exact_matrix(name):
    law = ep.Wiener(0.01, drift=[10] * DIMENSIONS[name])
    found = assert_agrees_with_the_integrals(
        ep.Mesh(*perturbed(name, 1 if name == "tetra" else 2)), law, "periodic"
    )
    assert not found.leakage["*"].any()


def test_a_hexagon_is_referred_to_trace_which_joins_its_opposite_sides():
    middle = (CIRCLE[0] + 2 * CIRCLE[1]) / 3
    cells = [polygon([0, CIRCLE[0], middle]), polygon([0, middle, CIRCLE[1]])]
    cells += [polygon([0, *CIRCLE[k : k + 2]]) for k in range(1, 6)]
    mesh, law = ep.Mesh.from_cells(cells), ep.Wiener(0.1, drift=[3, 1])
    with pytest.raises(ep.InputError, match=r"escprob\.trace"):
        ep.transition_matrix(mesh, law, boundary="periodic")
    found = ep.trace(mesh, law, boundary="periodic", rng=0)
    assert_agrees(found, by_images(cells, polygon(CIRCLE[:2] + CIRCLE[1:3]), law))


def test_a_stepped_wall_is_joined_by_the_period_that_fits_all_of_it():
    law = ep.Wiener(0.2, drift=[2, 1])
    chevrons = ep.Mesh.from_cells(
        ep.Polygon(np.add([[0, 0], [2, 0], [2.5, 0.5], [2, 1], [0, 1], [0.5, 0.5]], [0, k])) for k in range(3)
    )
    found = ep.trace(chevrons, law, boundary="periodic", rng=0)
    # Along y, each of its cells is a layer of a periodic slab.
    slab = ep.Mesh.from_cells([[0, 1], [1, 2], [2, 3]])
    assert_agrees(found, ep.transition_matrix(slab, ep.Wiener(0.2, drift=1), boundary="periodic").toarray())


def test_two_walls_may_be_periodic_while_the_others_are_not():
    mesh = ep.Mesh(*perturbed("triangle")).with_boundaries({"ends": lambda x: np.abs(x[:, 0] - 0.5) > 0.499})
    law = ep.VelocityJump(6, drift=[1, 0])
    found = ep.trace(mesh, law, boundary={"ends": "periodic"}, rng=0)
    assert_agrees(found, ep.transition_matrix(mesh, law, boundary=("periodic", "open"), atol=1e-5).toarray())
    assert not found.leakage["ends"].any()


def test_a_first_exit_through_a_periodic_wall_leads_into_a_cell():
    ring = ep.Mesh.from_cells([[0, 1], [1, 2], [2, 3]])
    exits = ep.trace(ring, ep.FixedStep(0.5), boundary="periodic", rng=0).exits.toarray()
    assert exits == pytest.approx(0.25 * (1 - np.eye(3)), abs=ATOL)


def test_walls_of_equal_area_but_different_shape_are_refused():
    bottom, top = [[0, 0], [2, 0], [2, 1], [0, 1]], [[0, 0], [1, 0], [1, 2], [0, 2]]
    solid = ep.Mesh.from_cells([[*([*x, 0] for x in bottom), *([*x, 1] for x in top)]])
    solid = solid.with_boundaries({"lids": lambda x: np.abs(x[:, 2] - 0.5) > 0.499})
    with pytest.raises(ep.InputError, match="not a translate"):
        ep.trace(solid, ep.Flight(1), boundary={"lids": "periodic"})


def test_walls_that_can_be_joined_in_two_ways_are_refused():
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    cross = ep.Mesh.from_cells(square + x for x in ([0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]))
    with pytest.raises(ep.InputError, match="several translates"):
        ep.trace(cross, ep.Flight(1), boundary="periodic")
