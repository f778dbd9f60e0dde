"""In a void a particle never collides."""

import numpy as np
import pytest

import escprob as ep

MESH = ep.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], {"triangle": [[0, 1, 2], [0, 2, 3]]})
LAWS = [
    ep.Flight([np.inf, 0.5]),
    ep.VelocityJump([0, 2]),
    ep.VelocityJump([0, 2], drift=[1, 0]),
    ep.VelocityJump([0, 2], drift=[[1, 0], [0, 0]]),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_every_particle_escapes_from_a_void_and_the_other_cells_are_unaffected(law):
    plain = law._at((1,))
    assert ep.escape_probability(MESH, law).value.tolist() == [1, ep.escape_probability(MESH[1], plain).value]
    assert np.transpose(ep.stay_probability(MESH, law))[0].tolist() == [0, 0]
    assert ep.transition_probability(*MESH, law, rtol=1e-4).value[0] == 0
    matrix = ep.transition_matrix(MESH, law, atol=1e-4).toarray()
    assert matrix == pytest.approx(
        ep.transition_matrix(MESH, plain, atol=1e-4).toarray() * [[0], [1]], rel=0, abs=2e-4
    )
    assert ep.monte_carlo(MESH[0], law, particles=10, rng=0).value[0] == 1
    assert ep.monte_carlo(MESH[0], law, target=MESH[1], particles=10, rng=0).value[0] == 0
    assert ep.reference.escape_probability(MESH[0], law._at((0,))) == (1, 0)


@pytest.mark.parametrize("function", [ep.escape_probability, ep.transition_matrix])
def test_between_walls_a_void_is_refused(function):
    with pytest.raises(ep.InputError, match="void"):
        function(MESH, LAWS[0], boundary="reflecting")


def test_a_matrix_of_nothing_but_voids_is_empty():
    assert ep.transition_matrix(MESH, ep.Flight(np.inf)).nnz == 0
