import io
import shutil
import subprocess

import pandas as pd
import pytest

from headrace.reporting.style import panels
from headrace.reporting.tables import to_csv, to_latex, to_markdown

NAMES = ["=1+1", r"\input{x} 50% & #1_a^~", "[a](b) | <b>*c*</b>", "$x_$ São\nPaulo"]
TABLE = pd.DataFrame({"Plant ±": NAMES, "@cost": [-1234567.891, 0.012345, float("nan"), 12.34]})


def test_names_stay_text_in_csv():
    read = pd.read_csv(io.StringIO(to_csv(TABLE)))
    assert list(read["Plant ±"]) == ["'=1+1", *NAMES[1:]]
    assert read["'@cost"][0] == -1234567.891


def test_names_stay_text_in_markdown():
    from markdown_it import MarkdownIt

    html = MarkdownIt().enable("table").render(to_markdown(TABLE))
    assert html.count("<td") == 8 and "-1,234,568" in html and "0.012" in html
    assert "[a](b) | &lt;b&gt;*c*&lt;/b&gt;" in html and r"\input{x} 50% &amp; #1_a^~" in html


def test_names_stay_text_in_latex():
    assert r"\textbackslash{}input\{x\} 50\% \& \#1\_a" in to_latex(TABLE, "50%")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "a.tex").write_text(preamble + to_latex(TABLE, "λ & α") + r"\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout


def test_names_stay_text_in_figures_and_the_bytes_repeat(tmp_path):
    for name in "ab":
        with panels([tmp_path / f"{name}.pdf"]) as (axes,):
            axes.bar(NAMES, range(4))
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()
