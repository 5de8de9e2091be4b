"""What a notebook shows, and the notebook that we ship."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

import grimmsim

NOTEBOOK = Path(__file__).parents[2] / "examples/own_fusion.ipynb"
MARKUP = '<img src="x"> $a$ & <b>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_a_large_world_and_its_parts_are_short():
    world = grimmsim.load("highway")
    assert repr(world) == str(world)
    assert f"{len(world.vehicles)} vehicles" in repr(world)
    vehicle = next(iter(world.vehicles.values()))
    for part in (world, world.provenance, world.network, vehicle, vehicle.filter):
        assert len(repr(part)) < 400
    assert len(world._repr_html_()) < 5000


def test_settings_show_all_that_differs_from_the_defaults():
    rover = grimmsim.load("straight").vehicles["rover"]
    assert repr(rover) == "<Vehicle: imu, gps; filters own, thesis, unaided, no_outage>"
    assert repr(rover.filter) == "FilterSettings(no_slip=False)"


def test_users_text_stays_text():
    car = {"imu": "thesis", "gps": "thesis", "compare": [{"name": MARKUP, "aid": "none"}]}
    world = grimmsim.load({"name": MARKUP, "description": MARKUP, "duration_s": 1, "vehicles": {MARKUP: car}})
    result = grimmsim.run(world)
    for shown in (world, result):
        page = Page(shown._repr_html_())
        assert page.tags == {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
        assert sum(MARKUP in text for text in page.texts) >= 3
    assert f"{result.summary['mean_m'][0]:.3g}" in page.texts
    assert len(repr(result.arrays("estimates"))) < 1000


@pytest.mark.slow
def test_the_notebook_runs_and_sweeps_the_class_of_a_cell(tmp_path, monkeypatch):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    from traitlets.config import Config

    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell("print(len(study.failures), paired['mean_m'].nunique())"))
    monkeypatch.chdir(tmp_path)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # so that no kernel or setting of the user's is found
        monkeypatch.setenv(name, str(tmp_path))
    over_files = Config({"KernelManager": {"transport": "ipc", "ip": "kernel"}})
    nbclient.NotebookClient(notebook, config=over_files, timeout=900).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output.output_type == "error"]
    world, result, _, study, _ = (Page(each.data["text/html"]).texts for each in outputs if "data" in each)
    assert "lane-change" in world and "mine" in result and "mine" in study
    assert outputs[-1].text == "0 2\n"
