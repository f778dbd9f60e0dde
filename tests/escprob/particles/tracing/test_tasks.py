"""A trace depends on its seed, and not on how its rows are split into tasks or on compilation."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest
from meshes import mixed, perturbed

import escprob as ep
from escprob._base import compiling
from escprob._particles.tracing import lines, plan, problem, rows
from escprob._particles.tracing.arguments import read_arguments

MESH = ep.Mesh(*perturbed("triangle", 30))
SHORT = ep.Flight(np.geomspace(1e-3, 4e-3, len(MESH)))


def numbers(found):
    matrices = [found.matrix, found.error, found.exits, found.moments]
    return [
        *(x for m in matrices for x in (m.data, m.indices, m.indptr)),
        *found.leakage.values(),
        *found.emitted.values(),
    ]


def same(first, second):
    return all(map(np.array_equal, numbers(first), numbers(second)))


def traced(mesh=MESH, law=SHORT, **options):
    return ep.trace(mesh, law, **{"boundary": "diffuse", "atol": 0.02, "rng": 0} | options)


@pytest.fixture(scope="module")
def serial():
    return traced()


def test_the_seed_decides_the_result(serial):
    assert same(traced(rng=np.random.default_rng(0)), serial)
    assert not same(traced(rng=1), serial)


def test_a_task_carries_only_the_cells_within_reach(serial, monkeypatch):
    monkeypatch.setattr(plan, "_CROSSINGS_PER_TASK", 1 << 16)
    sizes = []

    class Weighing(ThreadPoolExecutor):
        def submit(self, *task):
            sizes.append(len(pickle.dumps(task)))
            return super().submit(*task)

    with Weighing(2) as executor:
        assert same(traced(workers=executor), serial)
    whole = problem.Problem(read_arguments(MESH, SHORT, 0, "cartesian", "diffuse", ())).domain
    assert np.median(sizes) < len(pickle.dumps(whole)) / 5


def test_a_row_whose_paths_leave_its_tasks_cells_gets_the_same_result(serial, monkeypatch):
    monkeypatch.setattr(plan.TracePlan, "_within_reach", lambda self, group: self.whole.part(np.sort(group)))
    with ThreadPoolExecutor(1) as executor:
        assert same(traced(workers=executor), serial)


def test_moments_periodic_walls_and_emission_do_not_depend_on_the_tasks():
    mesh = MESH.with_boundaries({"ends": lambda x: np.abs(x[:, 1] - 0.5) > 0.499})
    options = {"degree": 1, "geometry": "axisymmetric", "emit": ["*"], "boundary": {"ends": "periodic"}}
    with ThreadPoolExecutor(2) as executor:
        assert same(traced(mesh, **options, workers=executor), traced(mesh, **options))


def test_a_tally_that_runs_out_of_room_starts_again_with_more(serial, monkeypatch):
    monkeypatch.setattr(rows, "_FIRST_CAPACITY", 2)
    assert same(traced(), serial)


def test_a_path_may_leave_its_tasks_cells_across_a_hanging_node(monkeypatch):
    courses = [np.arange(0, 13, 3), np.arange(0, 13, 2)]
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    mesh = ep.Mesh.from_cells(corners * [x[1], 1] + [a, y] for y, x in enumerate(courses) for a in x[:-1])
    in_whole = traced(mesh, ep.Flight(0.02))
    monkeypatch.setattr(plan.TracePlan, "_within_reach", lambda self, group: self.whole.part(np.sort(group)))
    monkeypatch.setattr(plan, "_CROSSINGS_PER_TASK", 1 << 13)
    with ThreadPoolExecutor(1) as executor:
        assert same(traced(mesh, ep.Flight(0.02), workers=executor), in_whole)


@pytest.mark.parametrize("law", [ep.Flight(0.3), ep.Wiener(0.1)], ids=["collisions", "whole steps"])
@pytest.mark.parametrize(("n", "geometry"), [(3, "cartesian"), (2, "cartesian"), (2, "axisymmetric")])
def test_compiled_and_plain_walks_agree_to_the_last_bit(monkeypatch, law, n, geometry):
    mesh = ep.Mesh(*mixed(n, 2)).with_boundaries({"top": lambda x: x[:, 1] > 1 - 1e-9})
    walls = {"top": "reflecting", "*": ("diffuse", 0.9)}
    options = {"boundary": walls, "atol": 0.1, "degree": 1, "geometry": geometry}
    monkeypatch.setattr(compiling, "_SMALL_JOB", 0)
    compiled = traced(mesh, law, **options)
    monkeypatch.setattr(compiling, "call_compiled", compiling.call_plainly)
    assert same(traced(mesh, law, **options), compiled)


def test_a_kernel_call_returns_when_its_budget_is_spent_and_the_next_resumes_there(monkeypatch):
    """Compiled code cannot be interrupted, so Ctrl-C is handled between calls."""
    mesh, law, calls = ep.Mesh(*perturbed("triangle")), ep.Flight(1), []

    def counting(*arguments):
        calls.append(None)
        compiling.call_plainly(*arguments)

    monkeypatch.setattr(compiling, "_SMALL_JOB", 0)
    monkeypatch.setattr(compiling, "call_compiled", counting)
    unbroken, unbroken_calls = traced(mesh, law, atol=0.1), len(calls)
    monkeypatch.setattr(lines, "_FACETS_PER_CALL", 50)
    assert same(traced(mesh, law, atol=0.1), unbroken)
    assert len(calls) > 10 * unbroken_calls


def test_a_meshio_mesh_is_traced_like_our_own():
    points, cells = perturbed("triangle")
    assert same(*(traced(kind(points, cells), ep.Flight(0.1), atol=0.1) for kind in (meshio.Mesh, ep.Mesh)))


def test_numpys_error_settings_do_not_change_a_trace():
    mesh, law = ep.Mesh(*perturbed("triangle")), ep.Flight(np.geomspace(1e-200, 1, 8))
    with np.errstate(all="raise"):
        found = traced(mesh, law, atol=0.1)
    assert same(found, traced(mesh, law, atol=0.1))
