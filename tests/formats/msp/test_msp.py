import gzip
import json
import math
import shutil

import numpy as np
import pytest
from scipy.optimize import milp

import headrace as hr
from command import QUIET, result, run_here
from headrace.base.errors import InputError
from headrace.model.earlier_identity import fingerprint


def variable(name, stage, obj=(0,), lb=(0,), ub=("inf",), kind="CONTINUOUS"):
    return {"name": name, "stage": stage, "obj": [*obj], "lb": [*lb], "ub": [*ub], "type": kind}


def constraint(kind, rhs, *terms):
    lhs = [{"name": name, "stage": stage, "coefficient": [c]} for name, stage, c in terms]
    return {"name": "", "type": kind, "lhs": lhs, "rhs": rhs}


def shop(kind="CONTINUOUS"):
    """Random costs, bounds, sides and coefficients, a product, and a lag of three stages."""
    variables = [variable("contract", 0, [-1.5], ub=[4.5], kind=kind)]
    constraints = []
    for stage in range(4):
        revenue = [{"ADD": "price"}, {"ADD": 1}, {"MUL": "kept"}, {"MUL": 0.9**stage}]
        variables += [
            variable("stock", stage, [-0.1], ub=[6]),
            variable("buy", stage, [{"MUL": "price"}, {"MUL": -1}], ub=[3.5], kind=kind),
            variable("sell", stage, revenue, ub=[{"ADD": "demand"}, {"ADD": [0.25]}]),
        ]
        terms = [("stock", stage, -1), ("buy", stage, 1), ("sell", stage, -1)]
        terms += [("stock", stage - 1, "kept")] * (stage > 0) + [("contract", 0, 1)] * (stage == 3)
        constraints.append(constraint("GEQ", [{"ADD": "demand"}, {"MUL": -0.1}], *terms))
    return {"name": "shop", "maximize": True, "variables": variables, "constraints": constraints}


MIXING, SAME = [[0.8, 0.2], [0.3, 0.7]], [[0.4, 0.6], [0.4, 0.6]]


def lattice(matrices=(MIXING, MIXING, MIXING)):
    return {
        f"{name}{stage}": {
            "stage": stage,
            "state": {"price": 1 + 2 * at + stage, "demand": 5 - 3 * at, "kept": 1 - 0.1 * at},
            "successors": {
                f"{to}{stage + 1}": matrices[stage][at][place]
                for place, to in enumerate("ab" * (stage < 3))
            },
        }
        for stage in range(4)
        for at, name in enumerate("ab")
    }


def value(formula, state):
    if not isinstance(formula, list):
        return float(state.get(formula, formula))
    if not isinstance(formula[0], dict):
        return value(formula[0], state)
    total = float("MUL" in formula[0])
    for [(operation, operand)] in map(dict.items, formula):
        number = value(operand, state)
        total = total + number if operation == "ADD" else total * number
    return total


def over_all_paths(problem, nodes):
    """The optimum of one LP with a copy of each variable per history, straight from the files."""
    first = [name for name, node in nodes.items() if not node["stage"]]
    histories, columns, rows = [((name,), 1 / len(first)) for name in first], {}, []
    for path, chance in histories:
        node = nodes[path[-1]]
        histories += [((*path, to), chance * p) for to, p in node["successors"].items()]
        for each in problem["variables"]:
            if each["stage"] == node["stage"]:
                cost, low, high = (value(each[key], node["state"]) for key in ("obj", "lb", "ub"))
                high = min(high, 1) if each["type"] == "BINARY" else high
                if is_whole := each["type"] != "CONTINUOUS":
                    low, high = math.ceil(low), math.floor(high)
                columns[path, each["name"]] = (chance * cost, low, high, is_whole)
        for each in problem["constraints"]:
            if max(term["stage"] for term in each["lhs"]) == node["stage"]:
                rows.append((path, each, node["state"]))
    matrix, sides = np.zeros((len(rows), len(columns))), []
    for line, (path, each, state) in zip(matrix, rows, strict=True):
        for term in each["lhs"]:
            column = list(columns).index((path[: term["stage"] + 1], term["name"]))
            line[column] += value(term["coefficient"], state)
        side, kind = value(each["rhs"], state), each["type"]
        sides.append((-np.inf if kind == "LEQ" else side, np.inf if kind == "GEQ" else side))
    cost, low, high, whole = np.array(list(columns.values())).T
    sign, limits = -1 if problem["maximize"] else 1, (matrix, *np.array(sides).T)
    options = {"integrality": whole, "bounds": (low, high), "options": {"mip_rel_gap": 0}}
    return sign * milp(sign * cost, constraints=limits, **options).fun


@pytest.fixture
def write(tmp_path):
    def write(problem=None, nodes=None):
        (tmp_path / "(1_0)_D.lattice.json").write_text(json.dumps(nodes or lattice()))
        (tmp_path / "(1_0)_D.problem.json").write_text(json.dumps(problem or shop()))
        return tmp_path / "(1_0)_D.problem.json"

    return write


def bound(problem, iterations=30, paths=8):
    algorithm = hr.Algorithm(hr.IterationLimit(iterations), forward=hr.Forward(paths))
    return hr.train(problem, algorithm, seed=0).bound


@pytest.mark.parametrize(
    ("matrices", "nodes"),
    [
        ((MIXING, MIXING, MIXING), 8),
        ((SAME, SAME, SAME), 4),
        ((SAME, SAME, MIXING), 6),
        ((MIXING, SAME, SAME), 6),
        ((SAME, MIXING, SAME), 6),
        (([[1, 0], [1, 0]], MIXING, MIXING), 6),
    ],
)
def test_stages_collapse_where_they_can_and_keep_the_optimum(write, matrices, nodes):
    problem = hr.read_msp(write(nodes=lattice(matrices)))
    assert (len(problem.stages), problem.graph.is_numbered) == (nodes, nodes == 4)
    assert len(set(map(id, problem.stages))) == 4
    optimum = over_all_paths(shop(), lattice(matrices))
    assert hr.solve_extensive_form(problem) == pytest.approx(optimum)
    assert bound(problem) == pytest.approx(optimum)


@pytest.mark.parametrize("kind", ["INTEGER", "BINARY"])
def test_whole_numbers(write, kind):
    optimum = over_all_paths(shop(kind), lattice())
    assert optimum < over_all_paths(shop(), lattice()) - 0.01
    assert hr.solve_extensive_form(hr.read_msp(write(shop(kind)))) == pytest.approx(optimum)


def test_only_what_a_later_stage_reads_is_a_state(write):
    document = shop()
    document["constraints"][2]["lhs"][3]["coefficient"] = [0]
    problem = hr.read_msp(write(document, lattice([SAME] * 3)))
    assert [stage.state_names for stage in problem.stages] == [
        ("contract", "stock"),
        ("contract@0",),
        ("stock", "contract@0"),
        (),
    ]
    assert bound(problem) == pytest.approx(over_all_paths(document, lattice([SAME] * 3)))


def test_horizon_and_bound_can_be_set(write):
    document, nodes = shop(), {name: at for name, at in lattice().items() if at["stage"] < 2}
    nodes["a1"]["successors"] = nodes["b1"]["successors"] = {}
    problem = hr.read_msp(write(), stages=2, future_bound=99)
    assert hr.solve_extensive_form(problem) == pytest.approx(over_all_paths(document, nodes))
    assert problem.future_floor == -99
    with pytest.raises(InputError, match=r"5 stages .* there are 4"):
        hr.read_msp(write(), stages=5)


def test_a_value_that_a_whole_stage_lacks_is_0(write):
    nodes = lattice()
    nodes["a0"]["state"]["demand"] = nodes["b0"]["state"]["demand"] = 0
    expected = fingerprint(hr.read_msp(write(nodes=nodes)))
    del nodes["a0"]["state"]["demand"], nodes["b0"]["state"]["demand"]
    with pytest.warns(UserWarning, match=r"'demand' no value at \$.a0.state"):
        assert fingerprint(hr.read_msp(write(nodes=nodes))) == expected


@pytest.mark.parametrize("form", ["gzip", "utf-8-sig", "utf-16", "zip", "gztar", "reordered"])
def test_files_as_people_save_them(write, tmp_path_factory, form):
    path = write()
    expected, beside = fingerprint(hr.read_msp(path)), path.with_name("(1_0)_D.lattice.json")
    if form == "gzip":
        beside.with_suffix(".json.gz").write_bytes(gzip.compress(beside.read_bytes()))
        beside.unlink()
    elif form == "reordered":
        write(nodes=dict(reversed(lattice().items())))
    elif form.startswith("utf"):
        for file in (path, beside):
            file.write_bytes(file.read_text().replace(", ", ",\r\n").encode(form))
    else:
        path.with_name(f"._{path.name}").write_bytes(b"\0")
        base = tmp_path_factory.mktemp("packed") / "Problem_1"
        path = shutil.make_archive(base, form, path.parent.parent, path.parent.name)
    assert fingerprint(hr.read_msp(path)) == expected


def test_files_that_are_missing_or_of_another_kind(write, tmp_path_factory):
    path, base = write(), tmp_path_factory.mktemp("packed") / "all"
    beside, other = path.with_name("(1_0)_D.lattice.json"), path.with_name("2.problem.json")
    shutil.copy(path, other)
    base.with_suffix(".tgz").write_bytes(b"no archive")
    for given, message in [
        (other, r"there is no 2\.lattice\.json beside it"),
        (beside, r"it is no NAME\.problem\.json"),
        (shutil.make_archive(base, "zip", path.parent), r"2\.problem\.json: unpack it"),
        (base.with_suffix(".tgz"), "cannot be unpacked"),
    ]:
        with pytest.raises(InputError, match=message):
            hr.read_msp(given)
    assert fingerprint(hr.read_msp(other, beside)) == fingerprint(hr.read_msp(path))


def changed(document, path, new):
    parent = document
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = new
    return document


@pytest.mark.parametrize(
    ("path", "new", "message"),
    [
        (("variables", 1, "obj"), ["prize"], r"variables\[1\].obj\[0\]: .*did you mean 'price'"),
        (("variables", 1, "obj"), ["inf"], r"variables\[1\].obj: expected a finite number"),
        (("variables", 1, "obj"), [1, 2], r"obj\[1\]: expected either"),
        (("variables", 1, "obj"), [{"SUB": 1}], r"obj\[0\]: unknown key 'SUB'"),
        (("variables", 1, "lb"), [7], r"variables\[1\]: no value lies between 7 and 6"),
        (("variables", 3, "lb"), [3], r"variables\[3\]: no value lies between 3 and 2.25"),
        (("variables", 1, "type"), "REAL", "type: expected one of CONTINUOUS"),
        (("variables", 1, "name"), "contract", "name: .* already in use in stage 0"),
        (("variables", 1, "stage"), 0.5, "stage: expected a whole number"),
        (("constraints", 1, "lhs", 0, "name"), "contract", "no variable of stage 1 named"),
        (("constraints", 1, "lhs"), [], r"constraints\[1\].lhs: a constraint needs a variable"),
        (("a1", "successors", "a2"), 0.7, r"a1.successors: .* sum to 1, not 0.9"),
        (("a1", "successors", "a3"), 0.1, r"a1.successors.a3: .* has the stage 3, not 2"),
        (("a1", "successors", "c2"), 0, "there is no node named 'c2'"),
        (("a1", "successors"), {}, r"a1.successors: there is none"),
        (("b2", "state"), {}, r"b2.state: the key 'demand' is missing"),
    ],
)
def test_faults_name_their_file_and_path(write, path, new, message):
    file, document = ("lattice", lattice()) if path[0] in lattice() else ("problem", shop())
    document = changed(document, path, new)
    with pytest.raises(InputError, match=rf"D\.{file}\.json: \$.*{message}"):
        hr.read_msp(write(document) if file == "problem" else write(nodes=document))


def paths(document, path=()):
    if isinstance(document, dict | list):
        for key in document if isinstance(document, dict) else range(len(document))[-2:]:
            yield (*path, key)
            yield from paths(document[key], (*path, key))


@pytest.mark.parametrize("wrong", [None, [[]]])
def test_a_wrong_type_anywhere_is_refused_with_its_path(write, wrong):
    for path in set(paths(shop())) - {("name",)}:
        with pytest.raises(InputError, match=rf"problem\.json: \$\.{path[0]}"):
            hr.read_msp(write(changed(shop(), path, wrong)))
    for path in paths(lattice()):
        with pytest.raises(InputError, match=rf"lattice\.json: \$\.{path[0]}"):
            hr.read_msp(write(nodes=changed(lattice(), path, wrong)))


def test_the_command_finds_the_lattice_and_notices_a_changed_one(write, tmp_path):
    case = ("case=msp", f"case.path={write(nodes=lattice([SAME] * 3)).name}", *QUIET)
    run_here(tmp_path, *case, "stopping.max_iterations=15", "hydra.run.dir=run")
    optimum = over_all_paths(shop(), lattice([SAME] * 3))
    assert result(tmp_path / "run")["lower_bound"] == pytest.approx(optimum)
    (tmp_path / "(1_0)_D.lattice.json").rename(tmp_path / "old (1).json")
    write(nodes=changed(lattice([SAME] * 3), ("a1", "state", "price"), 9))
    resume = ("resume=run", "stopping.max_iterations=16")
    assert "Changed since that run: case.lattice." in run_here(tmp_path, *resume, status=2).err
    run_here(tmp_path, *resume, "case.lattice=old (1).json")
    assert result(tmp_path / "run")["iterations"] == 16


@pytest.mark.parametrize(
    ("name", "optimum", "iterations"),
    [
        ("hydro_thermal.problem.json", 8333.3333, 10),
        ("electric.problem.json", 381.85333, 20),
        ("07.zip", 1.5140846, 20),
        ("14.zip", 210, 80),
        ("15.zip", 4_160_001, 20),
    ],
)
def test_published_optima(public_data, name, optimum, iterations):
    problem = hr.read_msp(public_data / "msplib" / name)
    assert problem.graph.is_numbered
    assert bound(problem, iterations, paths=2) == pytest.approx(optimum, rel=2e-7)


def test_a_published_markov_lattice(public_data):
    files = [public_data / f"msplib/electric{end}.json" for end in (".problem", "-tree.lattice")]
    optimum = over_all_paths(*(json.loads(file.read_text()) for file in files))
    assert bound(hr.read_msp(*files)) == pytest.approx(optimum)


@pytest.mark.parametrize("inside", [["problem", "lattice"], ["lattice"]])
def test_an_archive_may_hold_another(tmp_path, inside):
    inner, outer = tmp_path / "inner", tmp_path / "outer" / "shop"
    for folder in (inner, outer):
        folder.mkdir(parents=True)
    for kind, content in (("problem", shop()), ("lattice", lattice())):
        for folder in (tmp_path, inner if kind in inside else outer):
            (folder / f"shop.{kind}.json").write_text(json.dumps(content))
    shutil.make_archive(outer / "data", "gztar", inner)
    path = shutil.make_archive(tmp_path / "all", "zip", outer.parent)
    exact = hr.solve_extensive_form(hr.read_msp(tmp_path / "shop.problem.json"))
    assert hr.solve_extensive_form(hr.read_msp(path)) == exact
