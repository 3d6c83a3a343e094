import numpy as np
import pytest

from headrace.base.errors import InputError
from headrace.formats.case.inflow_files import FileInflows
from headrace.formats.case.reader import read_case
from hydro_cases import write_small_case

COEFFICIENTS = """month,stage,series,source,lag,coefficient
,,Serra,,1,0.5
,,Vale,Serra,2,0.25
1,,Vale,,1,0.125
,4,Serra,Vale,1,2
"""
NOISE = "outcome,probability,Vale,Serra\nlow,0.25,-10,-20\nwet,0.75,10,20\n"


@pytest.fixture
def fit(tmp_path):
    system = read_case(write_small_case(tmp_path / "case"), stages=4)

    def fit(kind="additive", **tables):
        (tmp_path / "model").mkdir()
        for name, text in tables.items():
            (tmp_path / "model" / f"{name}.csv").write_text(text)
        return FileInflows(str(tmp_path / "model"), kind).fit(system)

    return fit


def test_a_stage_takes_its_own_rows_or_its_months_or_the_general_ones(fit):
    intercepts = "month,Serra,Vale\n,100,50\n"
    process = fit(coefficients=COEFFICIENTS, intercepts=intercepts, noise=NOISE)
    assert process[0].names == ("Serra", "Vale", "Serra(t-1)")
    values = process[0].intercept[None]
    expected = [
        (100 + 0.5 * 520.5 + 20, 50 + 0.25 * 430 + 10),
        (120, 50 + 0.125 * 167.5 + 10),
        (100 + 2 * 80.9375 + 20, 60),
    ]
    for step, flows in zip(process[1:], expected, strict=True):
        values = step.sample(values, np.array([[0.3]]))
        assert values[0] == pytest.approx(flows)


@pytest.mark.parametrize("kind", ["additive", "multiplicative"])
def test_normal_noise_has_the_given_covariance(fit, kind):
    noise = fit(kind, covariance="series,Serra,Vale\nVale,0.03,0.09\nSerra,0.04,0.03\n")[1].noise
    shocks = noise.draw(np.random.default_rng(0).random((100_000, noise.dimension)))
    normal = shocks.shift if kind == "additive" else np.log(shocks.scale)
    assert np.cov(normal.T) == pytest.approx(np.array([[0.04, 0.03], [0.03, 0.09]]), rel=0.03)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"coefficients": COEFFICIENTS}, "exactly one of"),
        ({"noise": NOISE.replace("0.75", "0.5")}, "sum to 0.75"),
        ({"noise": NOISE.replace("Vale", "Val")}, "unknown series 'Val'"),
        ({"noise": NOISE, "intercepts": "stage,Serra,Vale\n2,1,1"}, "no row for stage 3"),
        ({"covariance": "series,Serra,Vale\nSerra,1,2\nVale,2,1"}, "positive semidefinite"),
        ({"covariance": "series,Serra,Vale\nSerra,1,0"}, "one row for each series"),
    ],
)
def test_faults(fit, tables, message):
    with pytest.raises(InputError, match=message):
        fit(**tables)
