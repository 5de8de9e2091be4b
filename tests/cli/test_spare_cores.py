import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import grimmsim
from grimmsim.cli import background, compile_ahead
from grimmsim.cli.page_writer import PageWriter
from grimmsim.core.kernels import is_numba_tested
from grimmsim.report.run_page import write_report


@pytest.fixture
def writer(monkeypatch):
    monkeypatch.setattr(background, "spare_cores", lambda: 1)
    return PageWriter()


@pytest.mark.slow
def test_the_page_from_another_process_is_the_same_page(writer, simulate, tmp_path):
    result = simulate("straight", {"duration_s": 3, "vehicles.rover.gps.outages": [{"start_s": 1, "end_s": 3}]})
    writer.begin(result.save(tmp_path / "ö there"), ["pdf"])
    here = write_report(result, result.save(tmp_path / "here"), formats=["pdf"])
    there = writer.wait()
    assert there.read_bytes() == here.read_bytes()
    assert (there.parent / "figures/nees.pdf").read_bytes() == (here.parent / "figures/nees.pdf").read_bytes()


@pytest.mark.slow
def test_a_warning_there_is_given_here(writer, simulate, tmp_path):
    folder = simulate("straight", {"duration_s": 1}).save(tmp_path / "run")
    (folder / "report.html").write_text("mine")
    writer.begin(folder, [])
    with pytest.warns(UserWarning, match="may be your own"):
        assert writer.wait().name == "report.new.html"
    assert (folder / "report.html").read_text() == "mine"


@pytest.mark.slow
def test_a_page_that_fails_there_gives_its_reason_here(writer, tmp_path):
    writer.begin(tmp_path / "no run", [])
    with pytest.raises(grimmsim.RunError, match="no run"):
        writer.wait()


def test_a_writer_that_was_killed_is_noticed(writer, tmp_path):
    writer._process.kill()
    writer._process.wait()
    writer.begin(tmp_path, [])
    with pytest.raises(grimmsim.RunError, match="ended early"):
        writer.wait()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only there are workers forked")
def test_forked_workers_end_with_a_parent_that_is_killed():
    script = """
import os, time
from grimmsim.report.gallery import Plate, draw_gallery
draw_gallery(2 * [Plate("slow", lambda: (os.write(1, b"drawing\\n"), time.sleep(600)))], [], workers=2)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, process_group=0) as parent:
        try:
            assert parent.stdout.readline() == b"drawing\n"
            parent.kill()
            parent.communicate(timeout=60)  # the pipe ends only when no worker holds it
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)


def test_compiling_ahead_ends_when_the_command_has_gone(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with background.start_module(compile_ahead.__name__) as process:
        pass  # which closes the pipes, and waits
    assert process.returncode == 1
    assert not list(tmp_path.glob("*.ahead"))


@pytest.mark.parametrize("cache", ["writable", "under a file", "no home"])
def test_spare_cores_compile_only_where_their_work_can_be_kept(cache, tmp_path, monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    started = []
    (tmp_path / "under a file").touch()
    monkeypatch.setattr(background, "spare_cores", lambda: 1)
    monkeypatch.setattr(background, "start_module", started.append)
    monkeypatch.setattr(Path, "home", no_home)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", "" if cache == "no home" else str(tmp_path / cache))
    compile_ahead.compile_on_spare_cores()
    assert bool(started) == (cache == "writable" and is_numba_tested())


@pytest.mark.slow
@pytest.mark.skipif(not is_numba_tested(), reason="only a tested numba compiles ahead")
def test_the_rehearsal_gets_as_far_as_tracking_and_aid():
    script = """
import grimmsim
from grimmsim.cli.compile_ahead import _REHEARSAL
from grimmsim.core.kernel_ahead import _calls_of
print(*(kernel.py_func.__module__ for kernel, _ in _calls_of(lambda: grimmsim.run(grimmsim.load(*_REHEARSAL)))))
"""
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {"grimmsim.tracking.scan", "grimmsim.fusion.rules.intersection"} <= set(modules)
