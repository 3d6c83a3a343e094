import highspy
import numpy as np
import pandas as pd
import pytest

import headrace as hr
from engine_cases import reservoir, train


def trader(name="stock"):
    model = hr.Model(3, "max", discount=0.9)
    for stage in model.stages:
        stock, sold = stage.state(name, initial=10), stage.variable("sold", upper=6)
        names, outcomes = ["price", "kept"], hr.Discrete([[2, 0.5], [5, 1]])
        price, kept = stage.random(names, outcomes)
        stage.constraint("balance", stock.outgoing + sold == kept * stock.incoming + 1)
        stage.objective(price * sold - 3)
    return model.build()


@pytest.fixture(scope="module")
def training():
    return train(hr.sample_tree(reservoir(3), hr.ConstantBranches(4)), 20, 8)


def test_a_stage_reads_as_it_was_written():
    assert trader().describe(2).splitlines() == [
        "Stage 2",
        "maximise",
        "  price * sold - 3 + 0.9 future",
        "subject to",
        "  balance: stock + sold == kept * stock.incoming + 1",
        "bounds",
        "  stock >= 0",
        "  0 <= sold <= 6",
        "random values",
        "  price = noise(2 outcomes, 2 to 5)",
        "  kept = noise(2 outcomes, 0.5 to 1)",
        "states handed on",
        "  stock",
    ]
    assert "inflow = 0.5 inflow.previous + noise" in reservoir().describe(2)
    assert "future <= " in train(trader(), 2).policy.describe(1)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_the_written_lp_has_the_decisions_value(training, tmp_path, suffix):
    for policy, situation in [
        (training.policy, (2, {"volume": 30}, {"inflow": 25})),
        (training.policy, (3, {"volume": 30}, {"inflow": 25})),
        (train(trader(), 5).policy, (1, None, {"price": 2, "kept": 0.5})),
    ]:
        policy.write_lp(path := tmp_path / f"stage.{suffix}", *situation)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(policy.decide(*situation).value)


def test_the_future_cost_on_a_grid_is_the_last_stages_mean(training):
    policy, shocks = training.policy, training.tree.outcomes(2).shocks.shift[:, 0]
    reached = hr.simulate(policy, 5, on=training.tree).query("stage == 2")[["volume", "inflow"]]
    for point in policy.future_cost(2, reached).itertuples():
        values = [{"inflow": 0.5 * point.inflow + shock} for shock in shocks]
        mean = np.mean([policy.decide(3, {"volume": point.volume}, each).cost for each in values])
        assert point.future_cost == pytest.approx(mean)
    assert len(policy.future_cost(1, {"volume": [0, 1, 2], "inflow": [30, 40]})) == 6
    with pytest.raises(hr.InputError, match="no slope for 'level'"):
        policy.future_cost(1, {"level": [1]})


def test_slopes_are_in_the_models_sense_and_marginal_values_are_gains(training):
    for policy, name, sign in (
        (training.policy, "volume", -1),
        (train(trader(), 9).policy, "stock", 1),
    ):
        table = policy.future_cost(1, {name: [3.3, 3.3001]})
        slope = table.future_cost.diff().iloc[1] / 1e-4
        assert table[f"slope[{name}]"][0] == pytest.approx(slope)
        assert (
            table[f"marginal_value[{name}]"][0] == pytest.approx(sign * slope) and sign * slope > 0
        )


def test_cuts_export_exactly_and_names_stay_text(tmp_path):
    policy = train(trader("=SUM(A1)"), 5).policy
    policy.write_cuts(tmp_path / "cuts.csv")
    table = pd.read_csv(tmp_path / "cuts.csv")
    assert list(table) == ["stage", "kind", "intercept", "'=SUM(A1)"]
    assert np.allclose(table.query("stage == 2").iloc[:, 2:], policy.cut_table(2), 1e-14, 0)


def test_figures_draw_the_tables(training, tmp_path):
    [axes] = hr.plot_marginal_values(training.policy, 2, path=tmp_path / "values.png").axes
    volumes, values = axes.lines[0].get_data()
    table = training.policy.future_cost(2, {"volume": volumes})
    assert (volumes[0], volumes[-1]) == (0, 100) and (tmp_path / "values.png").exists()
    assert np.array_equal(values, table["marginal_value[volume]"])
    policy = train(trader("$\\x$"), 5).policy  # a state with no upper bound
    figure = hr.plot_future_cost(policy)
    stocks, rewards = figure.axes[0].lines[0].get_data()
    assert np.array_equal(rewards, policy.future_cost(1, {"$\\x$": stocks}).future_cost)
    assert figure._repr_png_().startswith(b"\x89PNG")
    bounds = hr.plot_convergence(training).axes[0].lines[0].get_ydata()
    assert list(bounds) == list(training.iterations.lower_bound)
    table = hr.simulate(training.policy, 30)
    [axes] = hr.plot_fans(table, "volume").axes
    assert np.allclose(axes.lines[0].get_ydata(), table.groupby("stage").volume.mean())
