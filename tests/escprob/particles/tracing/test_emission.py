"""A particle that is emitted starts uniformly on its boundary, and enters by the cosine law."""

import numpy as np
import pytest
from meshes import DIMENSIONS, perturbed
from scipy.integrate import quad
from scipy.special import expn
from traces import ATOL, layers

import escprob as ep

LEFT = {"left": lambda x: x[:, 0] < 1e-9}
SLAB = layers([0, 0.4, 1]).with_boundaries(LEFT)


def test_a_flight_is_attenuated_by_the_exponential_integral_and_has_its_first_moment():
    row = ep.trace(SLAB, ep.Flight(1, space=3), degree=1, emit=["left"], atol=ATOL / 5, rng=0).emitted["left"]
    first = quad(lambda x: 2 * expn(2, x) * np.sqrt(12) * (x / 0.4 - 0.5), 0, 0.4)[0]
    assert row[:3] == pytest.approx([*-np.diff(2 * expn(3, [0, 0.4, 1])), first], abs=ATOL)


def test_a_jump_has_the_flux_of_a_maxwellian_at_rest_with_the_sigma_of_its_cell():
    law = ep.VelocityJump(3, sigma=[2, 50], drift=-9)
    row = ep.trace(SLAB, law, emit="left", rng=0).emitted["left"]
    passing = [quad(lambda v, x=x: v * np.exp(-v * v / 2 - 3 * x / (2 * v)), 0, 12)[0] for x in (0, 0.4, 1)]
    assert row == pytest.approx(-np.diff(passing), abs=3 * ATOL)


@pytest.mark.parametrize(
    ("name", "geometry"),
    [*((name, "cartesian") for name in ("line", "triangle", "quad", "wedge")), ("triangle", "axisymmetric")],
)
@pytest.mark.parametrize("kind", ["flight", "jump"])
def test_emission_from_all_walls_is_the_reverse_of_leakage(name, geometry, kind):
    """In equilibrium, the collisions of entering particles balance the leakage of those that collided."""
    mesh, n = ep.Mesh(*perturbed(name)), DIMENSIONS[name]
    rates = np.geomspace(0.5, 5, len(mesh))
    law = ep.Flight(1 / rates) if kind == "flight" else ep.VelocityJump(rates)
    found = ep.trace(mesh, law, geometry=geometry, emit=["*"], rng=0)
    area, space = (2 * n, n) if geometry == "cartesian" else (4 * np.pi, 3)
    flux = [1 / 2, 1 / np.pi, 1 / 4][space - 1] if kind == "flight" else 1 / np.sqrt(2 * np.pi)
    leaving = found.volumes * rates * found.leakage["*"] / (area * flux)
    assert found.emitted["*"] == pytest.approx(leaving, abs=3 * ATOL)


def test_the_mean_track_through_a_void_is_cauchys_mean_chord():
    cube = ep.Mesh(*perturbed("tetra", 1))
    found = ep.trace(cube, ep.Flight(np.inf), emit=["*"], rng=0)
    assert found.visits("*").time == pytest.approx(4 * cube.volumes / 6, rel=0.02, abs=0)


def test_the_covered_part_of_a_facet_does_not_emit():
    cells = [[[0, 0], [1, 0], [1, 2], [0, 2]], [[1, 0], [2, 0], [2, 1], [1, 1]]]
    mesh = ep.Mesh.from_cells(cells).with_boundaries({"plate": lambda x: (x == [1, 1]).all(axis=1)})
    row = ep.trace(mesh, ep.Flight(1e-6), degree=1, emit=["plate"], rng=0).emitted["plate"]
    assert row[::2] == pytest.approx([1, np.sqrt(3), np.sqrt(3) / 2], abs=0.01)  # φ at (1, 1.5)


@pytest.mark.parametrize(
    ("law", "emit", "cause"),
    [
        (ep.Wiener(1), ["left"], "only Flight and VelocityJump"),
        (ep.Flight(1), ["Left"], "no boundary 'Left'"),
        (ep.Flight(1), 3, "list of the names"),
    ],
)
def test_bad_emitters_are_refused(law, emit, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.trace(SLAB, law, emit=emit)


@pytest.mark.parametrize("loss", [1e-2, 1e-6])
def test_a_wall_that_loses_little_gives_cauchys_mean_chord_for_each_return(loss):
    square = ep.Mesh.from_cells([[[0, 0], [1, 0], [1, 1], [0, 1]]])
    found = ep.trace(
        square, ep.Flight(5, space=3), boundary=("diffuse", 1 - loss), emit=["*"], atol=4e-3, rng=0
    )
    assert found.visits("*").time[0] * loss == pytest.approx(1, abs=0.03)  # 4 V / S
