"""What a reader sees in place of keys and metric names, in the model's own sense."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from headrace.base.errors import require_type
from headrace.reporting.factors import SWEPT, is_number, parsed

_KEYS = {
    "arm": "Arm",
    "tree": "Tree sampler",
    "forward": "Forward sampler",
    "branches.n": "Branches",
    "forward.paths": "Forward paths",
    "case": "Case",
    "case.stages": "Stages",
    "stopping": "Stopping rule",
    "stopping.max_iterations": "Iteration limit",
    "risk": "Risk measure",
    "cuts": "Cut removal",
    "trials": "Trial points",
    "schedule": "Schedule",
    "solver": "Solver",
}
_SAMPLERS = {"mc": "Monte Carlo", "lhs": "Latin hypercube", "rqmc": "Sobol'"}
_VALUES = {"tree": _SAMPLERS, "forward": _SAMPLERS}
_METRICS = {
    "lower_bound": "{bound}",
    "lower_mean": "{bound}, true problem",
    "lower_error": "Error of the bound",
    "upper_mean": "Policy's {cost}",
    "upper_error": "Error of the {cost}",
    "valued_mean": "{cost} of the first stages",
    "simulation_mean": "Simulated {cost}",
    "forward_mean": "Forward {cost}",
    "forward_gap_relative": "Forward gap",
    "gap": "Point gap",
    "upper_bound": "Inner bound",
    "gap_relative": "Gap on the tree",
    "gap_bound": "Interval on the gap",
    "gap_bound_relative": "Interval on the gap",
    "iteration": "Iteration",
    "iterations": "Iterations",
    "stage": "Stage",
    "stages": "Stages",
    "cuts": "Cuts kept",
    "cuts_made": "Cuts made",
    "cuts_per_stage": "Cuts made per stage",
    "lp_solves": "LPs solved",
    "train_seconds": "Training time, s",
    "train_cpu_seconds": "Training time, CPU s",
    "assess_cpu_seconds": "Assessment time, CPU s",
    "cpu_seconds": "Total time, CPU s",
    "cost": "{cost} of the stage",
    "mean": "Mean",
    "tail": "{tail}% quantile",
}
for _level in (1, 5, 25, 50, 75, 90, 95, 99):
    _METRICS[f"q{_level:02d}"] = f"{_level}% quantile"
    _METRICS[f"cost_q{_level:02d}"] = f"{_level}% quantile of the {{cost}}"
    _METRICS[f"valued_q{_level:02d}"] = f"{_level}% quantile, first stages"
_METRICS |= {"cost_tail": "{tail}% quantile of the {cost}", "valued_tail": "{tail}% quantile"}
_SENSES = {
    "min": {"bound": "lower bound", "cost": "cost", "tail": "99"},
    "max": {"bound": "upper bound", "cost": "profit", "tail": "5"},
    "mixed": {"bound": "bound", "cost": "objective", "tail": "worst 1 or 5"},
}
_OBJECTIVES = ("upper_mean", "valued_mean", "simulation_mean", "cost_tail", "valued_tail")
_BURDENS = ("gap", "gap_bound", "gap_bound_relative", "lp_solves", "iterations")


def bad_tail(sense: str) -> str:
    """The farthest stored quantile on the side that hurts."""
    return "q05" if sense == "max" else "q99"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    """For the middle of a sentence. An abbreviation such as LPs keeps its capitals."""
    return text if text[:2].isupper() else text[:1].lower() + text[1:]


@dataclass(frozen=True)
class Words:
    """`labels` has the user's own words for a key, a metric or a `key=value`."""

    labels: Mapping[str, str] = field(default_factory=dict)
    sense: str = "min"

    @classmethod
    def of(cls, runs: pd.DataFrame, labels: Mapping[str, str] | None) -> "Words":
        require_type("labels", labels or {}, Mapping, "a dictionary of words")
        senses = set(runs["sense"].dropna()) if "sense" in runs else set()
        sense = "mixed" if len(senses) > 1 else "max" if senses == {"max"} else "min"
        return cls({str(name): str(text) for name, text in (labels or {}).items()}, sense)

    @property
    def cost(self) -> str:
        return _SENSES[self.sense]["cost"]

    def key(self, column: str) -> str:
        key = column.removeprefix(SWEPT)
        return self.labels.get(key) or _KEYS.get(key, key)

    def value(self, column: str, value: Any) -> str:
        key = column.removeprefix(SWEPT)
        for name, text in self.labels.items():
            own_key, equals, own_value = name.partition("=")
            if equals and own_key == key and parsed(own_value) == parsed(value):
                return text
        return _VALUES.get(key, {}).get(value, str(value))

    def setting(self, keys: Sequence[str], values: Sequence[Any]) -> str:
        """A number or a switch needs its key beside it, and a name does not."""
        parts = []
        for key, value in zip(keys, values, strict=True):
            text = self.value(key, value)
            is_bare = is_number(parsed(text)) or text.lower() in ("true", "false", "null", "none")
            parts.append(f"{uncapitalised(self.key(key))} = {text}" if is_bare else text)
        return ", ".join(filter(None, parts)) or "all runs"

    def metric(self, name: str) -> str:
        """With its unit after a comma, if it has one."""
        # A label for a name that is also a key, such as `cuts`, is the key's.
        own = None if name in _KEYS else self.labels.get(name)
        usual = name in _METRICS and capitalised(_METRICS[name].format(**_SENSES[self.sense]))
        text = own or usual or name
        return f"{text}, %" if self.scale(name) == 100 and "%" not in text else text

    def subject(self, name: str) -> str:
        """The metric without its unit."""
        text = self.metric(name)
        return next(
            (text.removesuffix(unit) for unit in (", %", ", s", ", CPU s") if text.endswith(unit)),
            text,
        )

    def change(self, name: str) -> str:
        return f"Change in {uncapitalised(self.subject(name))}, %"

    def scale(self, name: str) -> int:
        """Shares are stored as fractions, and shown in percent."""
        return 100 if name.endswith("_relative") else 1

    def better(self, name: str) -> int:
        """1 if more is better, -1 if less is, and 0 if neither: bounds differ with their trees."""
        if name in _OBJECTIVES:
            return {"min": -1, "max": 1}.get(self.sense, 0)
        return -1 if name in _BURDENS or name.endswith("_seconds") else 0
