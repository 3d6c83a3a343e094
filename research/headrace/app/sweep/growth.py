"""Add jobs to a sweep that is resumed with new values."""

import json
import re
from collections import defaultdict
from functools import cache

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig, ListConfig, OmegaConf

from headrace.app.config.job import CIRCUMSTANCES, override_key, within
from headrace.app.config.overrides import parsed
from headrace.app.sweep.jobs import Composer
from headrace.app.sweep.plan import Line, check_can_be_swept, named_jobs, product
from headrace.base.errors import require
from headrace.tracking.sweep_folder import Plan


def split_given(plan: Plan, given: list[str], loader: ConfigLoader) -> tuple[list[str], list[str]]:
    """Of a resumed sweep's new overrides, those that ask for jobs, and the others."""
    new = [text for text in given if text not in plan["arguments"]]
    check_can_be_swept(new, loader)
    swept = {key for job in plan["jobs"] for key in job["swept"]}
    axes = [text for text in new if override_key(text) in swept or len(product([text], loader)) > 1]
    return axes, [text for text in new if text not in axes]


def grown(
    plan: Plan, axes: list[str], extra: list[str], loader: ConfigLoader, compose: Composer
) -> Plan:
    """`plan` with every job once more for each value that it lacks. Old jobs keep their index.

    What `extra` says about the computation joins the plan, so that a later resume has it too.
    """
    kept = [text for text in extra if not within(override_key(text), CIRCUMSTANCES)]
    lines = [Line(job["arm"], product(job["overrides"] + kept)[0]) for job in plan["jobs"]]
    arguments = {override_key(text): text for text in plan["arguments"] + kept}
    additions = list(plan.get("additions", []))
    for axis in axes:
        key = override_key(axis)
        values = [text.partition("=")[2] for [text] in product([axis], loader)]
        require(values, f"{axis} has no value: its glob or range is empty")
        lines = _along(key, values, lines, compose)
        first, *others = _values_by_arm(lines, key).values()
        if all(other == first for other in others) and None not in first:
            left = (_override(lines[0], key) or axis).partition("=")[0]
            arguments[key] = f"{left}={','.join(map(str, first))}"
        else:
            additions.append(axis)  # no one override gives a study's arms these values
    if len(lines) == len(plan["jobs"]):
        return plan
    changes = {"jobs": named_jobs(lines), "arguments": list(arguments.values())}
    return plan | changes | {"additions": additions}


def _along(key: str, values: list[str], lines: list[Line], compose: Composer) -> list[Line]:
    """The arms that sweep `key` grow; if none does, all do."""
    by_arm = _values_by_arm(lines, key)
    arms = [arm for arm, own in by_arm.items() if len(own) > 1]
    if not arms:
        lines = [_spelt_out(line, key, compose) for line in lines]
        require(
            len({_meaning(str(_override(line, key))) for line in lines}) == 1,
            f"resume: the earlier jobs' arms or options differ in {key}: start a new sweep for it",
        )
        arms = list(by_arm)
    known = {_identity(line): line for line in lines}
    added = []
    for value in values:
        for line in (line for line in lines if line.arm in arms):
            own = str(_override(line, key))
            changed = f"{own.partition('=')[0]}={value}"
            new = Line(line.arm, [changed if text == own else text for text in line.overrides])
            if known.setdefault(_identity(new), new) is new:
                added.append(new)
    return lines + added


def _spelt_out(line: Line, key: str, compose: Composer) -> Line:
    """`line` with an override of `key`, which may have had its default."""
    if _override(line, key):
        return line
    config = compose(line.overrides)
    value = config.hydra.runtime.choices.get(key, OmegaConf.select(config, key, default=...))
    require(
        value is not ... and not isinstance(value, DictConfig),
        f"resume: the earlier jobs have no value of {key} to compare new ones with. Check the "
        "key's name, or start a new sweep",
    )
    value = OmegaConf.to_object(value) if isinstance(value, ListConfig) else value
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z]\w*", value)
    text = value if is_word else json.dumps(value, separators=(",", ":"), ensure_ascii=False)
    return Line(line.arm, [*line.overrides, f"{key}={text}"])


def _override(line: Line, key: str) -> str | None:
    return next((text for text in line.overrides if override_key(text) == key), None)


def _values_by_arm(lines: list[Line], key: str) -> dict[str, dict[str | None, None]]:
    """Each arm's values of `key`, once each and in order. None stands for its default."""
    values: dict[str, dict[str | None, None]] = defaultdict(dict)
    for line in lines:
        own = _override(line, key)
        values[line.arm][own and own.partition("=")[2]] = None
    return values


def _identity(line: Line) -> tuple[str, frozenset[tuple[str, object]]]:
    return line.arm, frozenset(map(_meaning, line.overrides))


@cache
def _meaning(override: str) -> tuple[str, object]:
    """The same for 1 and 1.0, and for a word with and without quotes."""
    value = parsed(override.partition("=")[2])
    return override_key(override), str(value) if isinstance(value, list | dict) else value
