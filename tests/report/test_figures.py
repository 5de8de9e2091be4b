import io
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread

import grimmsim
from grimmsim import InputError
from grimmsim.report import figures, gallery
from grimmsim.report.plots.links import age_of_information
from grimmsim.studies.paper.settings import FIGURE_KEYWORDS

pytestmark = pytest.mark.slow

OF_PLATOONS = ["alert_paths", "down_platoon", "gap_percentiles", "warning_against_false_alarms"]
NAMES = sorted(set(figures.__all__) - {"NothingToDraw"})


@pytest.fixture
def subject(name, request):
    """What the figure of this name is drawn from."""
    if name in ("failing_draws", "probability"):
        return grimmsim.open_study(Path(__file__).parents[1] / "studies/samples/study-rare")
    if name in ("ages", "busy", "delivery"):
        return request.getfixturevalue("crowd_study" if name in FIGURE_KEYWORDS else "crowd")
    return request.getfixturevalue(
        "convoy_study" if name in OF_PLATOONS else "study" if name in FIGURE_KEYWORDS else "convoy"
    )


def rows(result, vehicle, name):
    return result.estimates[(result.estimates["vehicle"] == vehicle) & (result.estimates["filter"] == name)]


def legend_colours(figure):
    legend = figure.legends[0]
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text(): to_hex(handle.get_color()) for text, handle in pairs if hasattr(handle, "get_color")}


@pytest.mark.parametrize("name", NAMES)
def test_a_figure_has_no_empty_panel_and_nothing_outside_it(name, subject):
    before = dict(mpl.rcParams)
    figure = getattr(figures, name)(subject)
    assert dict(mpl.rcParams) == before
    FigureCanvasAgg(figure)
    figure.get_layout_engine().execute(figure)
    assert all(panel.has_data() for panel in figure.axes if panel.get_visible())
    extent = figure.get_tightbbox()
    assert min(extent.x0, extent.y0, figure.get_figwidth() - extent.x1, figure.get_figheight() - extent.y1) > -0.01
    assert not any(figure.legends[0].get_window_extent().overlaps(panel.bbox) for panel in figure.axes)


@pytest.mark.parametrize("name", NAMES)
def test_a_figure_draws_into_the_callers_subplot_and_leaves_the_others(name, subject):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert getattr(figures, name)(subject, right) is figure
    assert right.has_data()
    assert not left.has_data()
    assert all(panel.get_position().x0 > 0.5 for panel in figure.axes[1:])


def test_the_wrong_number_of_axes_is_refused(convoy):
    with pytest.raises(InputError, match="give 6 axes"):
        figures.biases(convoy, Figure().subplots(2, 2))


def test_errors_show_the_recorded_error_its_three_sigma_band_and_the_outage(convoy, names):
    own = rows(convoy, names["rover"], "unaided")
    panels = Figure().subplots(2)
    figures.errors(convoy, panels, vehicle=names["rover"], filter="unaided")
    for panel, direction in zip(panels, ("along", "cross"), strict=True):
        assert panel.lines[0].get_ydata() == pytest.approx(own[f"{direction}_m"].to_numpy())
        band = panel.collections[0].get_paths()[0].vertices
        assert band[band[:, 0] == own["time_s"].iloc[-1], 1].max() == pytest.approx(
            3 * own[f"sigma_{direction}_m"].iloc[-1]
        )
        (shaded,) = panel.patches
        outage = own.loc[own["phase"] == "outage", "time_s"]
        assert (shaded.get_x(), shaded.get_x() + shaded.get_width()) == pytest.approx(
            (outage.min(), outage.max() + 0.1)
        )


def test_a_filter_keeps_its_colour_in_runs_and_studies(convoy, study, names):
    drawn = [
        figures.paths(convoy, vehicle=names["rover"]),
        figures.nees(convoy, vehicle=names["rover"]),
        figures.curves(study),
    ]
    colours = {(each["own"], each["unaided"]) for each in map(legend_colours, drawn)}
    assert len(colours) == 1
    assert len(set(colours.pop())) == 2


def test_alert_levels_differ_in_height(convoy):
    bars = [each.get_paths() for each in figures.alerts(convoy).axes[0].collections]
    heights = [np.ptp(paths[0].vertices[:, 1]) for paths in bars[:3] if paths]  # `unavailable` has its hatch
    assert len(heights) > 1
    assert all(np.diff(heights) > 0.2)


def test_a_message_that_was_overtaken_does_not_lower_the_age():
    times, ages = age_of_information(np.array([0.0, 1.0, 2.0]), np.array([0.5, 3.0, 2.25]), end_s=4)
    assert times.tolist() == [0.5, 2.25, 2.25, 3, 3, 4]
    assert ages.tolist() == [0.5, 2.25, 0.25, 1, 1, 2]


def test_names_are_not_read_as_mathematics_or_tex(convoy, names):
    with mpl.rc_context({"text.usetex": True, "text.parse_math": False}):
        figure = figures.errors(convoy, vehicle=names["rover"])
    stream = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    assert f">{names['filter']}</text>" in stream.getvalue()


def test_what_is_missing_is_named(convoy, altered):
    with pytest.raises(figures.NothingToDraw, match="'tracks'"):
        figures.modes(altered(tracks=None))
    with pytest.raises(figures.NothingToDraw, match="no vehicle '=1\\+2': did you mean '=1\\+1'"):
        figures.errors(convoy, vehicle="=1+2")
    with pytest.raises(figures.NothingToDraw, match="did you mean 'own'"):
        figures.biases(convoy, filter="onw")


def test_curves_show_the_cells_means_and_intervals(study):
    panel = figures.curves(study, where={"network.loss": "$none$"}).axes[0]
    cells = study.cells.query(
        "vehicle == 'rover' and filter == 'own' and phase == 'outage' and `network.loss` == '$none$'"
    )
    assert panel.lines[0].get_xydata() == pytest.approx(cells[["network.latency_ms", "mean_m"]].to_numpy())
    assert panel.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(cells["mean_m_high"].max())
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Latency (ms)", "Mean error (m)")


def test_the_contour_runs_between_the_cells_that_meet_the_requirement_and_the_others(study):
    verdicts = study.table("requirements")
    assert verdicts["met"].tolist() == (verdicts["network.latency_ms"] < 3000).tolist()
    (contour,) = (
        each for each in figures.heat_map(study, requirement=0).axes[0].collections if isinstance(each, LineCollection)
    )
    assert np.array(contour.get_segments()).tolist() == [[[1.5, -0.5], [1.5, 0.5]], [[1.5, 0.5], [1.5, 1.5]]]


def test_a_path_that_the_study_does_not_vary_is_named(study):
    with pytest.raises(InputError, match=r"did you mean 'network\.loss'"):
        figures.curves(study, x="network.los")


def test_drawing_needs_neither_pyplot_nor_numba():
    code = "import sys, grimmsim.report.run_page; sys.exit(bool({'matplotlib.pyplot', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_long_names_are_whole_in_a_picture(convoy, altered):
    aid = convoy.table("aid")
    renamed = altered(aid=aid.assign(sender=aid["sender"].astype(str) + 3 * "-a-long-name-of-the-leading-truck"))
    files = gallery.draw_gallery([gallery.Plate("aid", lambda: figures.aid_timeline(renamed))], ["png"]).files
    assert imread(io.BytesIO(files["aid.png"]))[:, 0].min() == 1


def test_long_names_leave_the_timeline_of_aid_its_room(convoy, altered):
    aid = convoy.table("aid")
    renamed = aid.assign(sender=aid["sender"].astype(str) + 60 * "n")
    figure = figures.aid_timeline(altered(aid=renamed))
    figure.draw_without_rendering()
    assert figure.get_tightbbox().x0 >= 0 and figure.axes[0].get_position().width * figure.get_figwidth() > 2


@pytest.mark.parametrize("name", ["errors", "paths", "stanford"])
def test_the_gallery_draws_what_matplotlib_would_without_its_shortcuts(name, convoy, monkeypatch):
    plates = [gallery.Plate(name, lambda: getattr(figures, name)(convoy))]
    quick = gallery.draw_gallery(plates, ["svg"]).files
    monkeypatch.setattr(gallery, "_spare_measuring", lambda axis: None)
    monkeypatch.setattr(gallery, "_MeasuringCanvas", FigureCanvasAgg)
    assert quick and quick == gallery.draw_gallery(plates, ["svg"]).files
