"""On real dask workers, over the loopback interface."""

import os
import signal
import threading
import time

import pytest
from distributed import Client, LocalCluster
from helpers import ESPRIT_SOURCE, assert_same_numbers, scenario, trials

import lsearena
from lsearena._run import runner
from lsearena._workers import executors
from lsearena._workers.executors import _versions as real


@pytest.mark.long
def test_a_cluster_gives_the_local_numbers_though_a_worker_is_killed(write, tmp_path, monkeypatch):
    marks, started = trials(3).observations(0)[1:, 0, 0], tmp_path / "started"

    def notebook_function(y, k):
        started.write_text(str(os.getppid()))
        if y[0, 0] == marks[0]:
            os.abort()
        time.sleep(1000 if y[0, 0] == marks[1] else 0.001)
        return y[:k, 0].real

    helper, file = write("helper.py", ESPRIT_SOURCE), write("method.py", "from helper import shift")
    wanted = scenario(
        trials=600, timeout=0.5, estimators=["esprit", f"{file}:shift", notebook_function]
    )
    with pytest.warns(lsearena.RunWarning, match="failed in 2 of"):
        local = lsearena.run(wanted, workers=2)
    started.unlink()

    def fill_without_the_files(*arguments, fill=runner._fill):
        helper.unlink()
        file.unlink()
        fill(*arguments)

    killed = []

    def kill_a_busy_worker():
        deadline = time.monotonic() + 60
        while not killed and time.monotonic() < deadline:
            time.sleep(0.05)
            if started.exists() and (text := started.read_text()):
                os.kill(int(text), signal.SIGKILL)
                killed.append(int(text))

    monkeypatch.setattr(runner, "_fill", fill_without_the_files)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        dask_workers = client.run(os.getpid).values()
        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        with pytest.warns(lsearena.RunWarning, match="failed in 2 of"):
            remote = lsearena.run(wanted, scheduler=cluster.scheduler_address)
        monkeypatch.undo()
        assert_same_numbers(local, lsearena.run(wanted, ["esprit"], scheduler=client))
    assert killed[0] in dask_workers
    assert_same_numbers(local, remote)


def test_a_worker_without_a_variable_another_version_and_no_workers(tmp_path, monkeypatch, capsys):
    def method(y, k):
        return [float(os.environ.get("LSEARENA_TEST_OFFSET", "1"))]

    def mse(**where):
        wanted = scenario(frequencies=[0], snr_db=0, trials=4, bounds=[])
        return lsearena.run(wanted, [method], store=tmp_path, **where)["frequency_mse"].item()

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        threading.Timer(1.5, cluster.scale, [1]).start()
        assert mse(scheduler=client) == 1
        assert capsys.readouterr().err.count("has no workers") == 1
        monkeypatch.setenv("LSEARENA_TEST_OFFSET", "2")
        assert mse(workers=1) == 4
        for name in ("Python", "numpy"):
            monkeypatch.setattr(executors, "_versions", lambda _, n=name: {**real([]), n: "2.7"})
            with pytest.raises(
                lsearena.InputError, match=f"worker 0 has another version of {name}"
            ):
                mse(scheduler=client)
