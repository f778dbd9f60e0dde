import multiprocessing
import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import loky
import numpy as np
import pytest
from distributed import Client, LocalCluster
from meshes import perturbed
from threadpoolctl import threadpool_info, threadpool_limits

import escprob as ep
from escprob._base import run_tasks

MESH, COARSE = ep.Mesh(*perturbed("triangle", 50)), ep.Mesh(*perturbed("triangle", 15))
WIDE, NARROW = ep.Wiener(5e-5), ep.Radial(length_pdf=lambda r: 1e4 * np.exp(-1e4 * r))


def results(workers):
    return [
        *ep.escape_probability(MESH, NARROW, workers=workers),
        ep.transition_matrix(MESH, WIDE, atol=1e-5, workers=workers).data,
        ep.trace(COARSE, NARROW, boundary="diffuse", atol=0.02, rng=0, workers=workers).matrix.data,
    ]


@pytest.fixture(scope="module")
def serial():
    with threadpool_limits(2):  # as in a user's own process, and unlike the workers
        return results(1)


def test_processes_give_the_same_result(serial):
    assert all(map(np.array_equal, results(2), serial))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result(serial):
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        assert all(map(np.array_equal, results(client.get_executor()), serial))


def test_threads_leave_blas_as_they_found_it():
    with threadpool_limits(2), ThreadPoolExecutor(3) as executor:
        ep.transition_matrix(MESH, WIDE, atol=1e-3, workers=executor)
        assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {2}


def test_a_task_carries_only_the_cells_that_it_needs():
    sizes = []

    class Weighing(ThreadPoolExecutor):
        def submit(self, *task):
            sizes.append(len(pickle.dumps(task)))
            return super().submit(*task)

    with Weighing() as executor:
        ep.transition_matrix(MESH, ep.Wiener(1e-12), atol=1e-3, workers=executor)
    assert len(sizes) > 8
    assert max(sizes) < len(pickle.dumps(MESH._blocks)) / 4


def test_progress_goes_to_standard_error_with_the_time_left():
    code = "import escprob as ep; ep.escape_probability([0, 1], ep.Wiener([1] * 10**5), progress=True)"
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"TQDM_MININTERVAL": "0", "TQDM_DELAY": "0"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert not done.stdout
    assert re.search(r"\d+/100000 \[\d\d:\d\d<\d\d:\d\d, .* cells", done.stderr)


def process_ids(workers):
    return set(run_tasks(os.getpid, [(), ()], [1, 1], workers, False))


def test_a_daemonic_process_warns_and_runs_serially(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with pytest.warns(UserWarning, match="runs serially"):
        assert process_ids(2) == {os.getpid()}


def test_the_callers_loky_executor_survives_our_work_and_our_failure():
    theirs = loky.get_reusable_executor(1)
    try:
        worker = theirs.submit(os.getpid).result()
        assert not process_ids(2) & {worker, os.getpid()}
        with pytest.raises(ZeroDivisionError):
            list(run_tasks(divmod, [(1, 0), (1, 0)], [1, 1], 2, False))
        assert theirs.submit(os.getpid).result() == worker
    finally:
        theirs.shutdown()
