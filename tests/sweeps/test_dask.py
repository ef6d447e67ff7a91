import os
import signal

import numpy as np
import pytest

import redblue as rb
from redblue.sweeps._results import Results
from tests.sweeps.games import CHEAP, SMOOTH, assert_same_bits, plane, wait_until

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def after_some_cells(monkeypatch, action):
    add, pending = Results.add, [action]

    def add_then_act(results, chunk):
        add(results, chunk)
        if len(chunk.cells) and pending:
            pending.pop()()

    monkeypatch.setattr(Results, "add", add_then_act)


@pytest.mark.filterwarnings("ignore::redblue.ConvergenceWarning")
@pytest.mark.usefixtures("no_time_tables")
def test_a_cluster_gives_the_same_bits(client):
    axes = {
        "red_payoff": ["x/9", lambda x: np.tanh(x) / 3, "log(x)"],
        "drift": [0, lambda x, t: x * t / 10],
        "lambda_red": [-1, 1],
    }
    result = rb.sweep(CHEAP, tol=1e-2, client=client, **axes)
    assert (result.status == "converged").sum() == 4
    assert_same_bits(result, rb.sweep(CHEAP, tol=1e-2, **axes))


def test_an_interrupted_cluster_drops_its_tasks_and_resumes(client, tmp_path, monkeypatch):
    expected = rb.sweep(CHEAP, **plane(8, 8))
    after_some_cells(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:
        rb.sweep(CHEAP, client=client, store=tmp_path, **plane(8, 8))
    assert_same_bits(rb.load(tmp_path), caught.value.partial)
    wait_until(lambda: not client.cluster.scheduler.tasks)
    assert_same_bits(rb.sweep(CHEAP, client=client, store=tmp_path, **plane(8, 8)), expected)


def test_a_worker_lost_midway_changes_nothing(client, monkeypatch):
    expected = rb.sweep(SMOOTH, **plane(12, 12))
    address, process = client.run(os.getpid).popitem()
    after_some_cells(monkeypatch, lambda: os.kill(process, signal.SIGKILL))
    assert_same_bits(rb.sweep(SMOOTH, client=client, **plane(12, 12)), expected)
    wait_until(lambda: address not in client.nthreads())
