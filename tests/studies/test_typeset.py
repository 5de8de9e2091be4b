import html
import math
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from grimmsim.studies.typeset import figure_text, latex_table, markdown_table

NAMES = ["</script><b>x", "=1+1", "50%_a$b", "Lkw-Müller", "a|b\\", "*x*_y_", "[a](b)", "`c`&amp;", "{#^~}", "a--b,,c"]


def test_markdown_shows_every_name_as_typed():
    text = markdown_table(["vehicles.*.imu", "mean_m"], [[name, "1.0"] for name in NAMES], 1, "Errors")
    page = MarkdownIt().enable("table").render(text)
    assert all(f"<td>{html.escape(name)}</td>" in page for name in NAMES)
    assert "<th>vehicles.*.imu</th>" in page


def test_latex_escapes_its_marks():
    text = latex_table(["name", "mean_m"], [["50%_a$b", "-0.5 ± 0.1"], ["[x]\\input", "1"]], 1, "Errors")
    assert r"50\%\_a\$b & $-$0.5 $\pm$ 0.1 \\" in text
    assert r"{[}x{]}\textbackslash{}input & 1 \\" in text


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdflatex and pdftotext")
def test_latex_compiles_with_no_package(tmp_path):
    table = latex_table(["name", "mean_m"], [[name, "-1.0 ± 0.1"] for name in [*NAMES, '"it\'s"']], 1, "95 % errors")
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert all(name in text for name in ("</script><b>x", "=1+1", "a--b,,c"))


def test_a_figure_is_shown_with_its_interval():
    def text(metric, *values):
        return figure_text(dict(zip((metric, f"{metric}_low", f"{metric}_high"), values, strict=True)), metric)

    assert text("mean_m", 11.84, 10.6, 13.08) == "11.8 ± 1.2"
    assert text("mean_m", 0.5, math.nan, math.nan) == "0.500"
    assert text("p95_m", 1.5, 1.4, 1.8) == "1.50 (1.40 to 1.80)"
