import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from meshes import perturbed

import escprob as ep

MESH = ep.Mesh(*perturbed("triangle", 70))
WIDE, NARROW = ep.Wiener(5e-5), ep.Radial(length_pdf=lambda r: 1e4 * np.exp(-1e4 * r))


def results(workers):
    return [
        *ep.escape_probability(MESH, NARROW, workers=workers),
        ep.transition_matrix(MESH, WIDE, atol=1e-5, workers=workers).data,
    ]


@pytest.fixture(scope="module")
def serial():
    return results(1)


def test_processes_give_the_same_result(serial):
    assert all(map(np.array_equal, results(2), serial))


def test_a_dask_cluster_gives_the_same_result(serial):
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        assert all(map(np.array_equal, results(client.get_executor()), serial))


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


def test_progress_goes_to_standard_error(capsys):
    ep.escape_probability(MESH, WIDE, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "cells" in err
