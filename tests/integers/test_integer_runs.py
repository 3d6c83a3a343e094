"""Integer variables through the command, and the page on them."""

from command import QUIET, numbers, result, run
from doc_pages import run_page


def test_the_page_runs_and_two_ranks_give_the_same_numbers(tmp_path):
    output = run_page("docs/guides/integers.md", tmp_path).output
    optimum = output.split()[1]
    assert f"LagrangianCuts(steps=100) {optimum}" in output
    assert f"RelaxedCuts() {optimum}" not in output
    assert "a gap may remain" in output

    [first] = tmp_path.glob("outputs/*/*")
    keys = ["--config-dir", "conf", "case=plant", "integer_cuts=lagrangian", *QUIET]
    sizes = ["stopping.max_iterations=5", "assess.paths=2000"]
    run(tmp_path, *keys, *sizes, "ranks=2", "hydra.run.dir=two")
    assert numbers(tmp_path / "two") == numbers(first) and result(first)["has_integers"]
