"""The keys that set runs apart, in a tidy table whose columns left of `seed` are those keys."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from headrace.base.errors import require, require_type
from headrace.base.names import unknown

# The values of some keys, in their order. A key that a run lacks has the value "".
Setting = tuple[Any, ...]
Names = str | Sequence[str] | None
# Before a key that shares its name with a metric, as `cuts` does. MLflow's tags have it too.
SWEPT = "swept."


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def parsed(text: object) -> Any:
    """A number if the text is one, so that 0.10 is 0.1 and 20 comes before 100."""
    try:
        value = json.loads(str(text))
    except ValueError:
        return str(text)
    return value if type(value) in (int, float) and math.isfinite(value) else str(text)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def keys_of(runs: pd.DataFrame) -> list[str]:
    require_type("runs", runs, pd.DataFrame, "a table such as read_runs returns")
    require("seed" in runs, "the table has no column 'seed': pass one such as read_runs returns")
    require(len(runs), "the table has no runs")
    return list(runs.columns[: runs.columns.get_loc("seed")])


def key_columns(runs: pd.DataFrame, keys: Names) -> list[str]:
    known = keys_of(runs)
    columns = [SWEPT + key if SWEPT + key in runs else key for key in as_list(keys)]
    for name in columns:
        require(name in runs, unknown("key", str(name), known))
    require(len(set(columns)) == len(columns), f"a key is named twice: {', '.join(columns)}")
    return columns


def metric_columns(runs: pd.DataFrame, metrics: Names) -> list[str]:
    known = list(runs.select_dtypes("number"))
    for name in as_list(metrics):
        require(name in known, unknown("metric", str(name), known))
    return list(dict.fromkeys(as_list(metrics)))


def completed(runs: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """`keys`, and any other that still varies under them: different settings are never pooled."""
    known = keys_of(runs)
    keys = list(keys)
    distinct = runs[list(dict.fromkeys([*keys, *known]))].drop_duplicates()
    for key in known:
        if key not in keys and len(groups(distinct, [*keys, key])) > len(groups(distinct, keys)):
            keys.append(key)
    return keys


def groups(runs: pd.DataFrame, keys: Sequence[str]) -> dict[Setting, pd.DataFrame]:
    """The rows of each setting. Numbers rise, and text keeps the order in which it was swept."""
    if not keys:
        return {(): runs}
    columns = [_values(runs, key) for key in keys]
    members: dict[Setting, list[int]] = {}
    for row, setting in enumerate(zip(*columns, strict=True)):
        members.setdefault(setting, []).append(row)
    ranks = [{value: rank for rank, value in enumerate(in_order(own))} for own in columns]
    order = sorted(members, key=lambda setting: list(map(dict.get, ranks, setting)))
    return {setting: runs.iloc[members[setting]] for setting in order}


def in_order(values: Iterable[Any]) -> list[Any]:
    distinct = list(dict.fromkeys(values))
    text = [value for value in distinct if not is_number(value)]
    return text + sorted(filter(is_number, distinct))


def _values(runs: pd.DataFrame, key: str) -> list[Any]:
    return runs[key].astype(object).where(runs[key].notna(), "").tolist()


def chosen_values(runs: pd.DataFrame, chosen: Mapping[str, object] | None) -> dict[str, Any]:
    """`chosen` by column, with each value as the table has it."""
    require_type("against", chosen or {}, Mapping, "a dictionary such as {'tree': 'mc'}")
    values = {}
    for key, value in (chosen or {}).items():
        [column] = key_columns(runs, key)
        known = {parsed(one): one for one in _values(runs, column)}
        require(parsed(value) in known, unknown(f"value of {key}", str(value), map(str, known)))
        values[column] = known[parsed(value)]
    return values


def by_seed(runs: pd.DataFrame, metric: str) -> dict[Any, float]:
    """The finite values of one setting's runs."""
    seeds = runs["seed"].tolist()
    require(
        len(set(seeds)) == len(seeds),
        "two runs have the same keys and seed; put a column that tells them apart left of 'seed'",
    )
    pairs = zip(seeds, runs[metric].astype(float).tolist(), strict=True)
    return {seed: value for seed, value in pairs if math.isfinite(value)}
