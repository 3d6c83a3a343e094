"""A policy as plain data, apart from its problem, and the file that holds it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from headrace.base.archive import read_archive, write_archive
from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require
from headrace.model.identity import Identity

POLICY_FORMAT = 4
POLICY_FILE = "policy.npz"


class Origin(NamedTuple):
    """What a training's cuts are valid for.

    Attributes
    ----------
    identity
        That of the tree under the risk measure.
    floors
        For each stage, the highest floor that any cut may have taken for granted.
    """

    identity: Identity
    floors: list[float]
    is_neutral: bool

    def at(self, nodes: Sequence[int]) -> "Origin":
        return Origin(self.identity.at(nodes), [self.floors[at] for at in nodes], self.is_neutral)


class StoredPolicy(NamedTuple):
    """The lists have an entry per node; `nodes` has their names, or is None for a chain.

    `identity` is that of the true problem. Format 1 has neither it nor `origin`, formats 1 and 2
    hold only chains, and only formats 1 to 3 have a `fingerprint`. From format 4 on, `labels`
    are those of the nodes' stages, if the problem had any.
    """

    first_stage: int
    maximise: bool
    slope_names: list[tuple[str, ...]]
    floors: list[float]
    cuts: list[Floats]
    feasibility: list[Floats]
    identity: Identity | None
    origin: Origin | None
    nodes: list[str] | None
    depths: list[int]
    fingerprint: str = ""
    labels: list[str] | None = None


def write_policy(path: Path, policy: StoredPolicy) -> None:
    header: dict[str, Any] = policy._asdict() | {
        "origin": policy.origin and policy.origin._asdict()
    }
    arrays = {f"cuts/{at}": rows for at, rows in enumerate(header.pop("cuts"))}
    arrays |= {f"feasibility/{at}": r for at, r in enumerate(header.pop("feasibility")) if len(r)}
    header["feasibility_counts"] = [len(rows) for rows in policy.feasibility]
    write_archive(_file_in(path), "policy", POLICY_FORMAT, header, arrays)


def read_policy(path: Path) -> StoredPolicy:
    """Read a policy file, or that of a run folder."""
    path = _file_in(path)
    header, arrays = read_archive(path, "policy", POLICY_FORMAT)
    try:
        names = [tuple(slopes) for slopes in header["slope_names"]]
        cuts = [arrays[f"cuts/{at}"] for at in range(len(names))]
        counts = header.get("feasibility_counts", [0] * len(names))
        origin = header.get("origin")
        policy = StoredPolicy(
            int(header["first_stage"]),
            header["maximise"],
            names,
            [float(floor) for floor in header["floors"]],
            cuts,
            [arrays[f"feasibility/{at}"] if n else cuts[at][:0] for at, n in enumerate(counts)],
            _identity(header, "true_futures"),
            origin and Origin(_identity(origin, "futures"), origin["floors"], origin["is_neutral"]),
            header.get("nodes"),
            [int(depth) for depth in header.get("depths", range(len(names)))],
            header.get("fingerprint", ""),
            [str(label) for label in header["labels"]] if header.get("labels") else None,
        )
        is_whole = _is_whole(policy)
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing") from None
    except (IndexError, TypeError, ValueError):
        is_whole = False
    require(is_whole, f"{path} is damaged: its cuts do not fit its header")
    return policy


def _identity(record: dict[str, Any], earlier_key: str) -> Any:
    if "identity" in record:
        return Identity(*record["identity"])
    return Identity([*record[earlier_key], ""], None) if earlier_key in record else None


def _file_in(path: Path) -> Path:
    return path / POLICY_FILE if path.is_dir() else path


def _is_whole(policy: StoredPolicy) -> bool:
    lists: list[Any] = [policy.floors, policy.depths, policy.nodes or policy.depths]
    if policy.labels:
        lists.append(policy.labels)
    if policy.identity:
        lists.append(policy.identity.futures[:-1])
    if policy.origin:
        lists += [policy.origin.identity.futures[:-1], policy.origin.floors]
    return all(len(entries) == len(policy.cuts) for entries in lists) and all(
        rows.shape[1:] == (1 + len(names),) and rows.dtype == float and np.isfinite(rows).all()
        for kind in (policy.cuts, policy.feasibility)
        for rows, names in zip(kind, policy.slope_names, strict=True)
    )
