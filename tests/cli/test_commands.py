import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import grimmsim
from grimmsim.cli import main

SHORT = ["lane-change", "--set", "duration_s=2"]


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and gives its status, output and error output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIMMSIM_TRACEBACK", raising=False)

    def cli(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        return (stop.value.code, *capsys.readouterr())

    return cli


def raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


def test_version(cli):
    assert cli("--version") == (0, f"grimmsim {grimmsim.__version__}\n", "")


@pytest.mark.parametrize("arguments", [["--help"], ["check", "lane-change"]])
def test_help_and_check_import_nothing_slow(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "grimmsim", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    modules = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "typer" in modules
    assert not modules & {"numba", "pandas", "scipy", "matplotlib", "pyarrow", "networkx"}


@pytest.mark.slow
def test_a_run_whose_output_nobody_reads_still_gets_its_page(tmp_path):
    unread, pipe = os.pipe()
    os.close(unread)  # as `head` does
    command = [sys.executable, "-m", "grimmsim", "run", *SHORT, "--out", tmp_path / "run"]
    status = subprocess.run(command, stdout=pipe, stderr=pipe).returncode
    os.close(pipe)
    assert status == 0 and (tmp_path / "run/report.html").exists()


def test_list_names_worlds_and_presets(cli):
    status, out, _ = cli("list")
    assert status == 0
    assert all(name in out for name in ("lane-change", "semi-truck", "delphi-esr", "no_outage"))


def test_init_writes_a_sound_world_and_never_replaces_a_file(cli):
    assert cli("init")[0] == 0
    status, out, err = cli("check", "world.yaml")
    assert (status, err) == (0, "")
    assert "2 vehicles" in out
    Path("world.yaml").write_text("mine")
    assert cli("init", "--like", "lane-change")[0] == 2
    assert Path("world.yaml").read_text() == "mine"


def test_init_like_writes_the_worlds_that_it_extends_but_keeps_yours(cli):
    assert cli("init", "--like", "rough-link")[0] == 0
    assert cli("check", "world.yaml")[::2] == (0, "")
    assert grimmsim.load("world.yaml") == grimmsim.load("rough-link")
    Path("straight.yaml").write_text("mine")
    status, _, err = cli("init", "other.yaml", "--like", "rough-link")
    assert (status, Path("straight.yaml").read_text()) == (0, "mine")
    assert "straight.yaml is there already" in err and "lane-change" not in err


def test_check_prints_a_resolved_world_that_loads_equal(cli):
    Path("full.yaml").write_text(cli("check", "lane-change", "--resolved", "--set", "network.loss=1e-3")[1])
    assert grimmsim.load("full.yaml") == grimmsim.load("lane-change", {"network.loss": 0.001})


def test_check_takes_a_study_and_cites_its_line(cli):
    Path("study.yaml").write_text("world: lane-change\nvary:\n  network.loss: [0, 0.5]")
    assert cli("check", "study.yaml")[0] == 0
    assert "grimmsim sweep" in cli("run", "study.yaml")[2]
    Path("study.yaml").write_text("world: lane-change\nvary:\n  network.loss: [0, 50]")
    status, _, err = cli("check", "study.yaml")
    assert status == 2
    assert "study.yaml, line 3" in err


def test_check_takes_every_acceptance_file(cli, shared):
    for path in sorted((shared / "worlds").glob("*.yaml")):
        assert cli("check", str(path))[0] == 0, path


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["run", "nowhere.yaml"], "nowhere.yaml"),
        (["run", "lane-change", "--set", "network.loss"], "write PATH=VALUE"),
        (["run", "lane-change", "--set", "network.loss=[1"], "--set: network.loss: not valid YAML"),
        (["run", "lane-change", "--set", "network.loss=30"], "--set: network.loss: "),
        (["run", "lane-change", "--set", "seed=1", "--set", "seed=2"], "set twice"),
        (["run", "lane-change", "--seed", "-1"], "--seed: must be from 0"),
        (["run", "lane-change", "--set", "[red]:smile:[/x]=1"], "[red]:smile:[/x]"),
        (["check", "\x1b[2J"], "\\x1b[2J"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, expected):
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert expected in err
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_run_is_stored_in_a_fresh_folder_and_its_world_repeats_it(cli):
    status, out, _ = cli("run", *SHORT, "--seed", "7")
    assert status == 0
    assert "rover" in out
    assert Path("runs/lane-change-1/report.html").is_file()
    assert cli("run", "runs/lane-change-1/world.yaml", "--no-report")[0] == 0
    assert not Path("runs/lane-change-2/report.html").exists()
    assert json.loads(Path("runs/lane-change-2/run.json").read_text())["seed"] == 7
    first, second = (pd.read_parquet(f"runs/lane-change-{number}/estimates.parquet") for number in (1, 2))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_results_are_replaced_only_when_asked_and_refused_before_running(cli, monkeypatch):
    arguments = ["run", *SHORT, "--out", "here", "--no-report"]
    assert cli(*arguments)[0] == 0
    assert cli(*arguments, "--seed", "5", "--overwrite")[0] == 0
    monkeypatch.setattr("grimmsim.simulation.run.Simulation.finish", raising(AssertionError))
    status, _, err = cli(*arguments)
    assert status == 2
    assert "--overwrite" in err
    assert grimmsim.open_run("here").seed == 5


def test_a_failure_in_drawing_costs_no_results(cli, monkeypatch):
    monkeypatch.setattr("grimmsim.report.run_page.write_report", raising(ZeroDivisionError("no ink")))
    status, _, err = cli("run", *SHORT, "--out", "here")
    assert status == 0
    assert "no ink" in err
    assert len(grimmsim.open_run("here").summary)


@pytest.mark.parametrize(
    ("error", "status"), [(grimmsim.RunError("diverged"), 1), (KeyError("bug"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_run_that_stops_leaves_no_folder_and_no_traceback(cli, monkeypatch, error, status):
    monkeypatch.setattr("grimmsim.simulation.run.Simulation.finish", raising(error))
    stopped = cli("run", *SHORT)
    assert stopped[0] == status
    assert "Traceback" not in stopped[2]
    assert not list(Path().iterdir())


def test_a_long_run_shows_progress(cli, monkeypatch):
    monkeypatch.setattr("grimmsim.cli.run._LOG_EVERY_S", 0.0)
    assert "Simulating: " in cli("run", *SHORT, "--no-report")[2]
