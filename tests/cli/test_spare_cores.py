import subprocess
import sys

import pytest

import grimmsim
from grimmsim.cli import background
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
