"""The manual's commands run, and what it lists is what there is."""

import re
import runpy

import pytest
import yaml

import headrace as hr
from command import result, steps, store
from doc_pages import PROJECT, run_page
from headrace.app.config.job import flatten

PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/**/*.md"))]


@pytest.mark.usefixtures("ready_store")
def test_a_rule_from_outside_is_swept_against_built_in_ones(tmp_path):
    output, names = run_page("docs/guides/extending.md", tmp_path)
    assert names["training"].bound == pytest.approx(names["exact"])
    assert [result(tmp_path / f"sweep/{job}")["stop_reason"] for job in range(3)] == [
        "doubling",
        "stall",
        "interval",
    ]
    assert "| doubling |" in output
    visited, lacking = (result(tmp_path / f"points/{job}") for job in range(2))
    assert lacking["lp_solves"] > visited["lp_solves"] and lacking["cuts"] <= 5 * 8 * 10
    assert lacking["lower_bound"] == pytest.approx(visited["lower_bound"], rel=0.2)
    client, (_, logged, *_) = store(tmp_path)
    assert steps(client, logged, "doubling/gain")[0] == 4


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        (
            "start/planner",
            ["Wrote my_case", "stopped by prices", "Wrote reports/scenarios"],
        ),
        ("guides/running", ["stopped by gap+stall", "Resuming after iteration 20"]),
        ("explanation/methods", ["8 iterations"]),
        ("explanation/gap", ["LBE is lower bound estimation", "MRP is the", "(dual)", "(inner)"]),
        ("reference/python", ["with 90% confidence"]),
        ("guides/graphs", ["4:wet"]),
        ("guides/horizons", ["25 nodes in 13 stages, with a cycle", "5 stages"]),
        ("guides/policies", ["cuts kept, as the future is the same problem"]),
        ("guides/clusters", ["2 ranks"]),
        ("guides/studies", ["Wrote reports/mine/README.md"]),
        ("guides/results", ["Wrote scenario"]),
    ],
)
def test_a_page_runs(tmp_path, page, expected):
    output = run_page(f"docs/{page}.md", tmp_path).output
    assert [words for words in expected if words not in output] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
            ]


def test_every_public_name_is_listed():
    listed = set(re.findall(r"`hr\.(\w+)`[, ]", (PROJECT / "docs/reference/python.md").read_text()))
    assert set(hr.__all__) <= listed
    assert all(getattr(hr, name).__module__.startswith("headrace.") for name in hr.__all__)


def test_every_key_and_option_is_explained_in_the_reference():
    reference = runpy.run_path(str(PROJECT / "docs/sphinx/config_keys.py"))["key_reference"]()
    keys = set(flatten(yaml.safe_load((PROJECT / "conf/config.yaml").read_text())))
    keys = {key for key in keys if not key.startswith(("hydra", "defaults", "watch"))}
    rows = re.findall(r"^\| `(\S+)` \| .*? \| (.*) \|$", reference, re.MULTILINE)
    # A preset repeats keys without their meanings.
    assert keys | {key for key, _ in rows} == {key for key, meaning in rows if meaning}
    options = {f"{path.parent.name}={path.stem}" for path in PROJECT.glob("conf/*/*.yaml")}
    explained = re.findall(r"^### (\S+)\n\n\S", reference, re.MULTILINE)
    assert set(explained) == {option for option in options if not option.startswith("watch=")}
