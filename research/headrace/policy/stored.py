"""A policy as plain data, apart from its problem, and the file that holds it."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from headrace.base.archive import read_archive, write_archive
from headrace.base.arrays import Floats
from headrace.base.errors import InputError, require

POLICY_FORMAT = 3
POLICY_FILE = "policy.npz"


class Origin(NamedTuple):
    """What a training's cuts are valid for.

    Attributes
    ----------
    futures
        For each stage, the signature of the tree and the risk measure after it.
    floors
        For each stage, the highest floor that any cut may have taken for granted.
    """

    futures: list[str]
    floors: list[float]
    is_neutral: bool


class StoredPolicy(NamedTuple):
    """The lists have an entry per node; `nodes` has their names, or is None for a chain.

    Format 1 holds neither `true_futures` nor `origin`. Formats 1 and 2 hold only chains.
    """

    fingerprint: str
    first_stage: int
    maximise: bool
    slope_names: list[tuple[str, ...]]
    floors: list[float]
    cuts: list[Floats]
    feasibility: list[Floats]
    true_futures: list[str] | None
    origin: Origin | None
    nodes: list[str] | None
    depths: list[int]

    def last(self, count: int) -> "StoredPolicy":
        """The last `count` nodes alone."""
        skipped, origin = len(self.cuts) - count, self.origin
        return StoredPolicy(
            "",
            self.first_stage + self.depths[skipped],
            self.maximise,
            self.slope_names[skipped:],
            self.floors[skipped:],
            self.cuts[skipped:],
            self.feasibility[skipped:],
            self.true_futures and self.true_futures[skipped:],
            origin and Origin(origin.futures[skipped:], origin.floors[skipped:], origin.is_neutral),
            self.nodes and self.nodes[skipped:],
            [depth - self.depths[skipped] for depth in self.depths[skipped:]],
        )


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
            header["fingerprint"],
            int(header["first_stage"]),
            header["maximise"],
            names,
            [float(floor) for floor in header["floors"]],
            cuts,
            [arrays[f"feasibility/{at}"] if n else cuts[at][:0] for at, n in enumerate(counts)],
            header.get("true_futures"),
            origin and Origin(**origin),
            header.get("nodes"),
            [int(depth) for depth in header.get("depths", range(len(names)))],
        )
        is_whole = _is_whole(policy)
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing") from None
    except (IndexError, TypeError, ValueError):
        is_whole = False
    require(is_whole, f"{path} is damaged: its cuts do not fit its header")
    return policy


def _file_in(path: Path) -> Path:
    return path / POLICY_FILE if path.is_dir() else path


def _is_whole(policy: StoredPolicy) -> bool:
    lists = [policy.floors, policy.true_futures or policy.floors, *(policy.origin or ())[:2]]
    lists += [policy.depths, policy.nodes or policy.depths]
    return all(len(entries) == len(policy.cuts) for entries in lists) and all(
        rows.shape[1:] == (1 + len(names),) and rows.dtype == float and np.isfinite(rows).all()
        for kind in (policy.cuts, policy.feasibility)
        for rows, names in zip(kind, policy.slope_names, strict=True)
    )
