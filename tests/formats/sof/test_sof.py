import copy
import gzip
import hashlib
import json
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import headrace as hr
from headrace.base.errors import InputError, LimitError
from headrace.base.limits import MAX_FILE_BYTES
from headrace.formats import json_values as sof_json
from headrace.model.problem import TerminalCost
from headrace.problems.inventory import inventory
from headrace.problems.portfolio import portfolio
from sof_parts import affine, quadratic, terms, vector, within


def farm():
    """Store grain at 1 a unit; later buy what is lacking at a random price. The optimum is 6.5.

    The second unit saves 0.5 × 5 × 0.75 and the first more; a third is not allowed.
    """
    states = {"grain": {"in": "before", "out": "after"}}

    def subproblem(names, objective, constraints):
        return {
            "version": {"major": 1, "minor": 7},
            "variables": [{"name": name} for name in ["before", "after", *names]],
            "objective": {"sense": "min", "function": objective},
            "constraints": constraints,
        }

    cover = within(affine(before=1, buy=1, need=-1), "GreaterThan", lower=0) | {"name": "cover"}
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"grain": 0}, "successors": {"autumn": 1}},
        "nodes": {
            "winter": {
                "subproblem": "use",
                "realizations": [
                    {"probability": 0.25, "support": {"need": 1, "price": 3}},
                    {"probability": 0.75, "support": {"need": 4.4, "price": 5}},
                ],
            },
            "autumn": {
                "subproblem": "store",
                "realizations": [{"probability": 1, "support": {}}],
                "successors": {"winter": 0.5},
            },
        },
        "subproblems": {
            "store": {
                "state_variables": states,
                "subproblem": subproblem(
                    ["y"], affine(after=1), [within("after", "Interval", lower=0, upper=2)]
                ),
            },
            "use": {
                "state_variables": copy.deepcopy(states),
                "random_variables": ["need", "price"],
                "subproblem": subproblem(
                    ["buy", "need", "price"],
                    quadratic("price", "buy", 1),
                    [cover, within("buy", "GreaterThan", lower=0)],
                ),
            },
        },
        "validation_scenarios": [
            [{"node": "autumn"}],
            [{"node": "autumn"}, {"node": "winter", "support": {"need": 9, "price": 2}}],
            [],
        ],
    }


def model_of(document, name):
    return document["subproblems"][name]["subproblem"]


def optimum(case):
    return hr.solve_extensive_form(case.problem)


def results(case, path):
    training = hr.train(case.problem, hr.Algorithm(stopping=hr.IterationLimit(10)), seed=0)
    assert training.bound == pytest.approx(optimum(case))
    case.write_results(training.policy, path)
    return json.loads(path.read_text())


def test_the_published_newsvendor(public_data, validate, tmp_path):
    source = public_data / "sof" / "news_vendor.sof.json"
    case = hr.read_sof(source)
    assert optimum(case) == pytest.approx(5)
    result = results(case, tmp_path / "result.json")
    validate(result, "sof-result")
    assert result["problem_sha256_checksum"] == hashlib.sha256(source.read_bytes()).hexdigest()
    objectives = [[visit["objective"] for visit in scenario] for scenario in result["scenarios"]]
    assert np.array(objectives) == pytest.approx(np.array([[-10, 15], [-10, 15], [-10, 13.5]]))
    assert result["scenarios"][0][0]["primal"] == pytest.approx({"x_in": 0, "x_out": 10})


@pytest.mark.parametrize("sign", [1, -1])
def test_results_are_undiscounted_and_use_the_files_names(read, tmp_path, sign):
    document = farm()
    document["root"]["successors"]["autumn"] = 0.8
    if sign < 0:
        model_of(document, "store")["objective"] = {"sense": "max", "function": affine(after=-1)}
        function = quadratic("buy", "price", -1)
        model_of(document, "use")["objective"] = {"sense": "max", "function": function}
    case = read(document)
    assert optimum(case) == pytest.approx(sign * 0.8 * 6.5)
    short, full, empty = results(case, tmp_path / "result.json")["scenarios"]
    assert (len(short), len(full), empty) == (1, 2, [])
    assert [visit["objective"] for visit in full] == pytest.approx([sign * 2, sign * 14])
    del full[1]["primal"]["after"]
    assert full[1]["primal"] == pytest.approx({"before": 2, "buy": 7, "need": 9, "price": 2})
    assert full[1]["dual"] == pytest.approx({"cover": 2})


def test_horizon_discount_and_bound_can_be_set(read):
    assert optimum(read(farm(), discount=1)) == pytest.approx(2 + 0.75 * 5 * 2.4)
    assert optimum(read(farm(), stages=1)) == 0
    assert read(farm(), future_bound=-3).problem.future_floor == -3
    with pytest.raises(InputError, match=r"3 stages .* 2 nodes"):
        read(farm(), stages=3)


@pytest.mark.parametrize(
    "constraints",
    [
        [within("after", "EqualTo", value=2)],
        [within("after", "LessThan", upper=2), within("after", "Interval", lower=0, upper=1e30)],
        [within(affine(1, after=2), "Interval", lower=1, upper=5)],
        [within(affine(1, after=-2), "Interval", lower=-3, upper=1)],
        [within(affine(after=1) | {"terms": 2 * terms(after=1)}, "EqualTo", value=4)],
        [within(["y", "after"], "HyperRectangle", lower=[5, 0], upper=[6, 2])],
        [within(vector(affine(-2, y=1), affine(after=1, y=-1)), "Zeros", dimension=2)],
        [within(vector(affine(2, after=-1), affine(after=1)), "Nonnegatives", dimension=2)],
        [within(vector(affine(-2, after=1), affine(after=-1)), "Nonpositives", dimension=2)],
        [within(["y"], "Reals", dimension=1), within("after", "Parameter", value=2)],
        [within(quadratic("y", "after", 1), "EqualTo", value=8), within("y", "Parameter", value=4)],
        [
            within(vector(quadratic("y", "y", 1, after=-1)), "Zeros", dimension=1),
            within("y", "EqualTo", value=2),
        ],
        [within("before", "EqualTo", value=99), within("after", "EqualTo", value=2)],
    ],
)
def test_every_linear_form_of_the_storage_limit(read, constraints):
    document = farm()
    model_of(document, "store")["constraints"] = constraints
    assert optimum(read(document)) == pytest.approx(6.5)


def test_random_variables_multiply_states_and_each_other(read):
    document = farm()
    model_of(document, "use")["objective"]["function"] = quadratic("need", "price", 2, buy=1)
    cover = quadratic("before", "price", 1, buy=1)
    model_of(document, "use")["constraints"][0] = within(cover, "GreaterThan", lower=12)
    expected = 2 + 0.5 * (0.25 * (6 + 6) + 0.75 * (44 + 2))
    assert optimum(read(document)) == pytest.approx(expected)


def test_an_outgoing_variable_may_have_another_role(read):
    document = farm()
    document["root"]["state_variables"] = {"buy": 3}
    document["subproblems"]["store"]["state_variables"] = {"buy": {"in": "y", "out": "y"}}
    document["subproblems"]["use"]["state_variables"] = {"buy": {"in": "before", "out": "need"}}
    model_of(document, "store")["objective"] = {"sense": "feasibility"}
    assert optimum(read(document)) == pytest.approx(0.5 * 0.75 * 5 * 1.4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_and_gzip(read, encoding, pack):
    text = json.dumps(farm(), indent=1).replace("\n", "\r\n").replace("grain", "grão")
    case = read(pack(text.encode(encoding)))
    assert case.problem.initial_state_names == ("grão",)
    assert optimum(case) == pytest.approx(6.5)


def changed(path, value):
    document = parent = farm()
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return document


USE = ("subproblems", "use", "subproblem")
BOUND = (*USE, "constraints", 1)
WINTER = ("nodes", "winter")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (BOUND, within(affine(buy=2), "Integer"), "node 'winter'.*only a single Variable"),
        (BOUND, within("buy", "Semiinteger"), "node 'winter'.*'Semiinteger' is not supported"),
        (BOUND, within(["buy"], "SecondOrderCone", dimension=1), "node 'winter'.*SecondOrderCone"),
        ((*BOUND, "function"), quadratic("buy", "before", 1), "node 'winter'.*nonlinear terms"),
        ((*BOUND, "function"), {"type": "ScalarNonlinearFunction"}, "node 'winter'.*nonlinear"),
        ((*WINTER, "successors"), {"winter": 1}, "cycle through node 'winter' does not discount"),
        ((*WINTER, "successors"), {"spring": 1}, "successors.spring: there is no node"),
        (("nodes", "autumn", "successors", "autumn"), 0.6, "successors: .* at most 1, not 1.1"),
        ((*USE, "objective", "sense"), "max", "node 'autumn' minimises and node 'winter' max"),
        ((*USE, "objective", "function"), vector(affine(), affine()), "multiple objectives"),
        ((*WINTER, "sucessors"), {}, r"\$.nodes.winter: unknown key 'sucessors'"),
        ((*WINTER, "realizations"), [], "'need' has no realizations"),
        ((*WINTER, "realizations", 0, "probability"), 0.2, "realizations: .* sum to 1, not 0.95"),
        ((*WINTER, "realizations", 0, "support", "need"), np.nan, r"\[0\].support.need: .*finite"),
        ((*WINTER, "realizations", 0, "support", "rain"), 1, "unknown key 'rain'"),
        (BOUND, within("sell", "LessThan", upper=1), r"\[1\].function.name: .* named 'sell'"),
        (BOUND, within("buy", "Interval", lower=2, upper=1), r"\[1\]: nothing lies between"),
        (("validation_scenarios", 0, 0, "node"), "winter", "has node 'autumn' here"),
        (("root", "state_variables"), {}, "no state variable named 'grain'"),
        (("version", "major"), 0, "only StochOptFormat 1.0"),
    ],
)
def test_refusals_name_the_place_and_the_feature(read, path, value, message):
    with pytest.raises(InputError, match=f"case.sof.json: .*{message}"):
        read(changed(path, value))


def paths(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in keys:
        yield (*path, key)
        yield from paths(value[key], (*path, key))


@pytest.mark.parametrize("wrong", [None, True, [[0]]])
def test_a_wrong_type_anywhere_is_refused_with_its_path(read, wrong):
    unread = {("subproblems", name, "subproblem", "version", "minor") for name in ("store", "use")}
    for path in set(paths(farm())) - unread:
        with pytest.raises(InputError, match=rf"\$\.{path[0]}"):
            read(changed(path, wrong))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"// mine\n{}", "line 1, column 1: .* near .// mine"),
        (b"7", "expected an object"),
        (b'{\n"a": 1,', "not valid JSON at line 2"),
        (b'{"a": 1, "a": 2}', "'a' appears twice"),
        ('{\n"grão": 1}'.encode("cp1252"), "line 2 .* save the file as UTF-8"),
        (gzip.compress(b"{}")[:-5], "damaged or cut short"),
        (b"[" * 65 + b"]" * 65, "limit of 64 levels"),
        (b"[" * 100_000, "limit of 64 levels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_missing_and_oversized_files(read, tmp_path, monkeypatch):
    path = tmp_path / "large.json"
    with pytest.raises(InputError, match=r"large\.json: cannot be read"):
        hr.read_sof(path)
    path.touch()
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(LimitError, match="too many bytes"):
        hr.read_sof(path)
    monkeypatch.setattr(sof_json, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(LimitError, match="unpacks to more than"):
        read(gzip.compress(b" " * 1001))


def reservoir(multiplicative):
    """Lags, random costs and coefficients, a late state, clashing names and a terminal cost."""
    model = hr.Model(4, discount=[0.9, 0.8, 0.7, 0.6])
    rain = hr.Autoregressive(
        [0.5, 0.2],
        stats.uniform(0.5, 1),
        intercept=2,
        initial=[3, 4],
        multiplicative=multiplicative,
    )
    for stage in model.stages:
        volume, hydro = stage.state("v", initial=5, upper=9), stage.variable("v_in")
        thermal, price = stage.variable("rain"), stage.random("price", stats.uniform(1, 2))
        supply = volume.incoming + stage.random("rain", rain)
        stage.constraint("balance", volume.outgoing + hydro <= supply)
        stage.constraint("demand", hydro + price * thermal >= 10)
        late = stage.state("late", initial=2, lower=1).incoming if stage.number in (2, 3) else 0
        stage.objective((price + 1) * thermal + late + 3)
    cuts = np.array([[9, -1.5, 0.1, -0.3], [6, -0.5, 0, -0.1]])
    with pytest.warns(UserWarning, match="hands on the state 'late'"):
        return replace(model.build(), terminal=TerminalCost(1.0, cuts))


@pytest.fixture(
    params=[
        lambda: inventory(4, 0.9),
        lambda: portfolio(4, 0.9),
        lambda: reservoir(False),
        lambda: reservoir(True),
    ],
    ids=["inventory", "portfolio", "additive", "multiplicative"],
)
def tree(request):
    return hr.sample_tree(request.param(), hr.ConstantBranches(3), hr.LatinHypercube(), seed=0)


@pytest.mark.parametrize("name", ["tree.sof.json", "tree.sof.json.gz"])
def test_a_written_tree_reads_back_to_the_same_optimum(tree, tmp_path, name):
    hr.write_sof(tree, tmp_path / name)
    case = hr.read_sof(tmp_path / name)
    assert optimum(case) == pytest.approx(hr.solve_extensive_form(tree), rel=1e-9)
    assert not case.has_validation
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")


def test_a_written_tree_is_valid(tree, validate, tmp_path):
    hr.write_sof(tree, tmp_path / "tree.json")
    validate(json.loads((tmp_path / "tree.json").read_text()), "sof-1")


def test_what_cannot_be_written_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="sample_tree"):
        hr.write_sof(inventory(), tmp_path / "tree.json")
    with pytest.raises(InputError, match="cannot be written"):
        hr.write_sof(read(farm()).problem, tmp_path / "absent" / "tree.json")


def test_each_product_of_an_objective_is_a_whole_coefficient(tmp_path):
    """That is how SDDP.jl reads them. Nor can it take a binary variable with an Interval."""
    model = hr.Model(1, sense="max")
    (stage,) = model.stages
    a, b, c = stage.variables("x", 3, upper=[6, 5, 1])
    price, bonus, fee = stage.random(
        ["price", "bonus", "fee"], hr.Discrete([[0, 1, -2], [5, 2, 4]])
    )
    stage.objective(
        (price - 1) * a + (price + bonus) * b + fee * c + stage.variable("on", binary=True)
    )
    hr.write_sof(model.build(), path := tmp_path / "seller.sof.json")
    [part] = json.loads(path.read_text())["subproblems"].values()
    objective = part["subproblem"]["objective"]["function"]
    factors = [term[f"variable_{side}"] for term in objective["quadratic_terms"] for side in "12"]
    factors += [term["variable"] for term in objective["affine_terms"]]
    assert len(factors) == len(set(factors))
    assert "Interval" not in path.read_text()
    exact = 1 + 0.5 * 5 + 0.5 * (4 * 6 + 7 * 5 + 4)
    assert hr.solve_extensive_form(hr.read_sof(path).problem) == pytest.approx(exact)


def test_the_checksum_is_that_of_the_unpacked_problem(read, tmp_path):
    plain = json.dumps(farm()).encode()
    result = results(read(gzip.compress(plain)), tmp_path / "result.json")
    assert result["problem_sha256_checksum"] == hashlib.sha256(plain).hexdigest()
