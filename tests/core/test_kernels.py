import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import grimmsim

CALLER = """
from grimmsim.callee import answer
from grimmsim.core.kernels import kernel

@kernel
def ask():
    return answer()
"""
CALLEE = "from grimmsim.core.kernels import kernel\n\n@kernel\ndef answer():\n    return {}\n"
NESTED = """
import numpy as np
from grimmsim.core.kernels import kernel

@kernel
def inner(count):
    if count == 0:
        raise ValueError("empty")
    return 1.0, (np.ones(count), np.ones(count))

@kernel
def middle(count):
    return inner(count)[1]

@kernel
def outer(count):
    return middle(count)[0].sum() + inner(count)[1][1].sum()
"""
SCRIPT = """
import sys, numba
numba.__version__ = sys.argv[1] or numba.__version__
from grimmsim.core.kernels import on_first_compile
on_first_compile(lambda: print("compiling"))
from grimmsim.caller import ask
print(ask())
assert not (sys.argv[1] and "grimmsim.core.kernel_tuning" in sys.modules)
"""


@pytest.fixture
def ask(tmp_path):
    """Runs a kernel that calls one in another file, from a small copy of the package."""
    package = tmp_path / "grimmsim"
    (package / "core").mkdir(parents=True)
    for name in ("kernels", "kernel_cache", "kernel_tuning", "kernel_compiler", "kernel_ahead", "stack"):
        shutil.copy(Path(grimmsim.__file__).parent / f"core/{name}.py", package / "core")
    for name, text in (("__init__", ""), ("core/__init__", ""), ("caller", CALLER), ("callee", CALLEE.format(1))):
        (package / f"{name}.py").write_text(text)

    def run(cache=tmp_path / "cache", folder=tmp_path, numba="", script=SCRIPT):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_JIT": "0"}
        command = [sys.executable, "-B", "-c", script, numba]
        return subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=True
        ).stdout.split()

    return run


both_ways = pytest.mark.parametrize("numba", ["", "0.999.0"], ids=["as installed", "untested numba"])


@pytest.mark.slow
@both_ways
def test_kernels_compile_once_and_again_when_one_that_they_call_changes(ask, tmp_path, numba):
    assert ask(numba=numba) == ["compiling", "1"]
    assert ask(numba=numba) == ["1"]
    (tmp_path / "grimmsim/callee.py").write_text(CALLEE.format(22))
    assert ask(numba=numba) == ["compiling", "22"]


@pytest.mark.slow
def test_two_versions_of_numba_keep_their_own_kernels(ask):
    assert ask(numba="0.998.0") == ask(numba="0.999.0") == ["compiling", "1"]
    assert ask(numba="0.998.0") == ["1"]


@pytest.mark.slow
@both_ways
def test_one_flipped_bit_in_the_cache_makes_a_kernel_compile_again(ask, tmp_path, numba):
    ask(numba=numba)
    for ending in ("nbc", "nbi"):
        for file in tmp_path.glob(f"cache/**/*.{ending}"):
            data = bytearray(file.read_bytes())
            data[len(data) // 10] ^= 1
            file.write_bytes(data)
        assert ask(numba=numba) == ["compiling", "1"]
    assert ask(numba=numba) == ["1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", ["from .group import answer", "from grimmsim import group\nanswer = group.answer", "import grimmsim.group"]
)
def test_a_change_is_noticed_through_a_package_and_a_relative_import(ask, tmp_path, line):
    package = tmp_path / "grimmsim"
    (package / "group").mkdir()
    (package / "group/__init__.py").write_text("from ..callee import answer")
    line += "\nanswer = grimmsim.group.answer" if line.startswith("import") else ""
    (package / "caller.py").write_text(CALLER.replace("from grimmsim.callee import answer", line))
    assert ask() == ["compiling", "1"]
    (package / "callee.py").write_text(CALLEE.format(22))
    assert ask() == ["compiling", "22"]


@pytest.mark.slow
def test_a_copy_of_the_package_compiles_nothing_again(ask, tmp_path):
    assert ask() == ["compiling", "1"]
    shutil.copytree(tmp_path / "grimmsim", tmp_path / "elsewhere/grimmsim", copy_function=shutil.copy)
    assert ask(folder=tmp_path / "elsewhere") == ["1"]


@pytest.mark.slow
@both_ways
def test_with_nowhere_to_write_it_runs_uncached(ask, tmp_path, monkeypatch, numba):
    # Files stand where the folders would go, which stops root too.
    for blocked in ("blocked", "grimmsim/__pycache__"):
        (tmp_path / blocked).write_text("")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "blocked"))
    assert ask(cache=tmp_path / "blocked", numba=numba) == ["compiling", "1"]
    assert not list(tmp_path.glob("**/*.nbi"))


@pytest.mark.slow
def test_parts_free_their_arrays_and_raise_their_errors_also_from_the_cache_and_in_a_users_code(
    ask, tmp_path, monkeypatch
):
    monkeypatch.setenv("NUMBA_NRT_STATS", "1")
    (tmp_path / "grimmsim/nested.py").write_text(NESTED)
    script = """
import numba
from numba.core.runtime import rtsys
from grimmsim.nested import outer
print(outer(3), numba.njit(lambda: outer(4))())
counts = rtsys.get_allocation_stats()
print(counts.alloc > 0, counts.alloc - counts.free)
try:
    outer(0)
except ValueError as error:
    print(error)
"""
    assert ask(script=script) == ask(script=script) == ["6.0", "8.0", "True", "0", "empty"]


@pytest.mark.slow
def test_of_two_processes_that_need_a_kernel_only_one_compiles_it(ask):
    with ThreadPoolExecutor(2) as threads:
        first, second = threads.submit(ask), threads.submit(ask)
    assert sorted([first.result(), second.result()]) == [["1"], ["compiling", "1"]]


@pytest.mark.slow
def test_what_a_job_calls_is_compiled_ahead_but_not_what_its_kernels_call(ask, tmp_path):
    ahead = """
from grimmsim.caller import ask
from grimmsim.core.kernel_ahead import compile_ahead
compile_ahead(lambda: print(ask(), len(ask.signatures)))
"""
    assert ask(script=ahead) == ["1", "0"]
    assert ask() == ["1"] and len(list(tmp_path.glob("cache/**/*.nbc"))) == 1
