"""Kernels give the same bits compiled or not, and small jobs never wait for the compiler."""

import numpy as np
import pytest

import escprob as ep
from escprob._base import compiling

TRIANGLE = np.array([[0, 0], [2, 0], [3, 2]])
TETRAHEDRON = np.array([[0, 0, 0], [2, 0, 0], [3, 2, 0], [1, 1, 1]])


@pytest.mark.parametrize(
    ("source", "target", "law"),
    [
        (TRIANGLE, TRIANGLE + 1, ep.FixedStep(1)),
        (TRIANGLE, TRIANGLE + 400, ep.Flight(300)),
        pytest.param(TRIANGLE, TRIANGLE, ep.VelocityJump(2, drift=[5, 1]), marks=pytest.mark.slow),
        pytest.param(TRIANGLE, TRIANGLE + 1, ep.VelocityJump(2, drift=[1, 0.5]), marks=pytest.mark.slow),
        (TETRAHEDRON, TETRAHEDRON + 0.7, ep.Gaussian(np.eye(3) + 1, mean=[1, 0, 0])),
    ],
    ids=["edges", "volumes", "drifting rays", "drifting edges", "triangles"],
)
def test_compiled_and_plain_kernels_agree_to_the_last_bit(monkeypatch, source, target, law):
    monkeypatch.setattr(compiling, "_SMALL_JOB", 0)
    compiled = ep.transition_probability(source, target, law)
    monkeypatch.setattr(compiling, "call_compiled", compiling.call_plainly)
    assert ep.transition_probability(source, target, law) == compiled


def test_a_small_job_that_exceeds_its_time_limit_is_started_again_compiled(monkeypatch):
    def entry():
        compiling.check_time_limit()

    for name, value in {"_TIME_LIMIT": -1, "_spent": 0, "call_compiled": lambda *_: "compiled"}.items():
        monkeypatch.setattr(compiling, name, value)
    assert compiling.run_kernels(entry, lambda call: call(), seconds=0) == "compiled"
