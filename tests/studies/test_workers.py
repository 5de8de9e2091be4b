"""Real worker processes, on this machine and behind a Dask scheduler on 127.0.0.1."""

import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import psutil
import pytest

import grimmsim
from grimmsim.studies.running import cluster, local
from grimmsim.studies.running.local import LocalPool

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")]

PATH = "t,x,y\n" + "".join(f"{time},{20 + 20 * time},3.5\n" for time in range(8))
LINK = """
import os, signal, time
from pathlib import Path
from threadpoolctl import threadpool_info

class Link:
    '''A latency of 30 ms. Files that the test lays down make it misbehave, and it leaves one with its thread count.'''

    def __init__(self, signs):
        signs = Path(signs)
        (signs / f"threads-{max(pool['num_threads'] for pool in threadpool_info())}").touch()
        if (signs / "stall").exists() and len(list(signs.parent.glob("out/store/*/*.gz"))) > 1:
            (signs / "stalled").touch()
            time.sleep(120)
        try:
            (signs / "die").unlink()
        except FileNotFoundError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

    def delays_s(self, messages):
        return 0.03
"""
FATAL = """
import os
from delay import SECONDS

class Fatal:
    def __init__(self):
        os._exit(1)

class Sound:
    def delays_s(self, messages):
        return SECONDS
"""


def lay_out(write_study, folder):
    (folder / "signs").mkdir()
    (folder / "path.csv").write_text(PATH)
    (folder / "link.py").write_text(LINK)
    settings = {
        "vehicles.rover.motion": {"file": "path.csv", "columns": {"time_s": "t", "east_m": "x", "north_m": "y"}},
        "network.latency_ms": {"model": "custom", "code": "link.py:Link", "options": {"signs": str(folder / "signs")}},
    }
    return write_study(folder, seeds=[0, 1, 2], set=settings, vary={"network.loss": [0, 0.5]})


def runs_in(folder):
    """Without the cells' keys, as each test's world names another folder of signs."""
    return re.sub(rb"repeat \w+", b"", (folder / "runs.csv").read_bytes())


@pytest.fixture
def study(write_study, tmp_path):
    return lay_out(write_study, tmp_path)


@pytest.fixture(scope="module")
def unbroken(write_study, sweep_here, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    finished = sweep_here(lay_out(write_study, folder), folder / "out", allow_code=True)
    assert finished.failures.empty
    return runs_in(finished.folder)


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_two_workers_give_the_same_table_though_one_is_killed(study, tmp_path, unbroken, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "123")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    (tmp_path / "signs" / "die").touch()
    finished = grimmsim.sweep(study, jobs=2, allow_code=True)
    assert runs_in(finished.folder) == unbroken
    assert os.listdir(tmp_path / "signs") == ["threads-1"]
    folder = finished.folder
    del finished
    assert not folder.exists()


def test_a_run_that_always_kills_its_worker_fails_alone(write_study, tmp_path, monkeypatch):
    class Fatal:
        def __init__(self):
            os.kill(os.getpid(), signal.SIGKILL)

    class Sound:
        def delays_s(self, messages):
            return 0.03

    monkeypatch.setattr(local, "ATTEMPTS", 1)
    vary = {"network.latency_ms": {link.__name__: {"model": "custom", "code": link} for link in (Fatal, Sound)}}
    world = grimmsim.load(write_study(tmp_path).with_name("short.yaml"))
    with pytest.warns(UserWarning, match="1 of the runs failed.*worker died"):
        finished = grimmsim.sweep({"world": world, "seeds": 1, "vary": vary}, tmp_path / "out", jobs=1)
    assert finished.failures["network.latency_ms"].tolist() == ["Fatal"]
    assert set(finished.cells["network.latency_ms"]) == {"Sound"}


@pytest.mark.parametrize("how", ["Ctrl-C", "SIGKILL"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(study, sweep_here, tmp_path, unbroken, how):
    (tmp_path / "signs" / "stall").touch()
    command = [sys.executable, "-m", "grimmsim", "sweep", study, "--out", tmp_path / "out", "--jobs=1", "--allow-code"]
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),  # a background shell ignores it
    ) as sweep:
        try:
            assert eventually((tmp_path / "signs" / "stalled").exists)
            workers = psutil.Process(sweep.pid).children(recursive=True)
            os.killpg(sweep.pid, signal.SIGINT) if how == "Ctrl-C" else sweep.kill()
            said = sweep.communicate(timeout=30)[1]
        finally:
            sweep.kill()
    assert workers and eventually(lambda: all(map(has_ended, workers)), seconds=10)
    assert "Traceback" not in said
    assert how == "SIGKILL" or (sweep.returncode == 130 and "resumes" in said)
    (tmp_path / "signs" / "stall").unlink()
    assert len(sweep_here(study, tmp_path / "out", allow_code=True).ran) <= 4
    assert runs_in(tmp_path / "out") == unbroken


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_number_of_workers_heeds_affinity():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert LocalPool(None).workers == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_a_worker_that_has_grown_is_replaced_without_a_word():
    script = """
import os, time
from grimmsim.studies.running import local
local.perform = lambda wait_s: time.sleep(wait_s) or os.getpid()
with local.LocalPool(1) as pool:
    print(len({worker for _, worker in pool.run(iter([0.01, 1.1, 0.01]))}))
"""
    environment = os.environ | {"LOKY_MAX_MEMORY_LEAK_SIZE": "-1e12"}  # any worker has grown by more
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    if done.stdout == "1\n":
        pytest.skip("this loky has a fixed limit")
    assert (done.stdout, done.stderr) == ("2\n", "")


def loopback_cluster(workers, folder):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        local_directory=str(folder),
        silence_logs=50,
    )


@contextmanager
def a_worker_that_is_replaced(dask, folder):
    """As by a batch queue. On a busy machine Dask's own nanny may give up."""
    options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
    command = [sys.executable, "-m", "distributed.cli.dask_worker", dask.scheduler_address, *options]
    done = threading.Event()

    def replace():
        while not done.is_set():
            worker = subprocess.Popen([*command, f"--local-directory={folder}"], stderr=subprocess.DEVNULL)
            while worker.poll() is None and not done.wait(0.1):
                pass
            worker.kill()
            worker.wait()

    keeper = threading.Thread(target=replace)
    keeper.start()
    try:
        assert eventually(lambda: dask.scheduler.workers, seconds=60)
        yield
    finally:
        done.set()
        keeper.join()


def test_dask_gives_the_same_table_with_no_shared_disk(study, tmp_path, unbroken, monkeypatch):
    def remove_the_inputs(done, total):
        if done == 1:
            (tmp_path / "path.csv").unlink()
            (tmp_path / "link.py").unlink()

    monkeypatch.setattr(cluster, "_TASKS_PER_WORKER", 1)  # so that most runs start after the files are gone
    with loopback_cluster(2, tmp_path / "scratch") as dask:
        options = {"scheduler": dask.scheduler_address, "allow_code": True}
        with monkeypatch.context() as patch, pytest.raises(grimmsim.InputError, match="install the same on each"):
            patch.setattr(cluster.identity, "program", lambda: "9.9")
            grimmsim.sweep(study, tmp_path / "out", **options)
        grimmsim.sweep(study, tmp_path / "out", **options, progress=remove_the_inputs)
        assert eventually(lambda: not dask.scheduler.tasks, seconds=10)
    assert runs_in(tmp_path / "out") == unbroken
    assert os.listdir(tmp_path / "signs") == ["threads-1"]


def test_under_dask_only_the_run_that_kills_its_worker_is_charged(write_study, tmp_path):
    dask_settings = pytest.importorskip("dask.config")
    (tmp_path / "link.py").write_text(FATAL)
    (tmp_path / "delay.py").write_text("SECONDS = 0.03")
    links = {name: {"model": "custom", "code": f"link.py:{name}"} for name in ("Fatal", "Sound")}
    study = write_study(tmp_path, seeds=1, vary={"network.latency_ms": links})
    with (
        dask_settings.set({"distributed.scheduler.allowed-failures": 0}),  # so Dask gives up all that waits at once
        loopback_cluster(0, tmp_path / "scratch") as dask,
        a_worker_that_is_replaced(dask, tmp_path / "scratch"),
        pytest.warns(UserWarning, match="1 of the runs failed.*died 3 times"),
    ):
        finished = grimmsim.sweep(study, tmp_path / "out", scheduler=dask.scheduler_address, allow_code=True)
    assert finished.failures["network.latency_ms"].tolist() == ["Fatal"]
    assert finished.table("network")["mean_latency_s"].tolist() == pytest.approx([0.03])


def test_a_scheduler_that_is_silent_or_has_no_workers_is_refused(write_study, tmp_path, monkeypatch):
    def refused(address, cause):
        with pytest.raises(grimmsim.InputError, match=cause):
            grimmsim.sweep(write_study(tmp_path), tmp_path / "out", scheduler=address)
        return not (tmp_path / "out").exists()

    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT_S", 1)
    with loopback_cluster(0, tmp_path / "scratch") as dask, socket.create_server(("127.0.0.1", 0)) as silent:
        assert refused(dask.scheduler_address, "has no workers")
        assert refused(f"tcp://127.0.0.1:{silent.getsockname()[1]}", "does not answer")
