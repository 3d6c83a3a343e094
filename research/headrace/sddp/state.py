"""All that a training has learnt, as one value."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from headrace.base.arrays import Floats
from headrace.base.errors import require
from headrace.sddp.cut_pool import PoolContents
from headrace.sddp.records import Iteration

Memory = Mapping[str, Floats]


def copied(memory: Memory) -> dict[str, Floats]:
    """A strategy may write into what it keeps."""
    return {key: copy(kept) for key, kept in memory.items()}


@dataclass(frozen=True)
class TrainingState:
    """What a training has learnt, from which it goes on with the same numbers.

    Later iterations leave it as it is. Read and set it as `Training.state`; it can be pickled.

    Attributes
    ----------
    floors
        By node, the highest floor on the future cost that any cut may have taken for granted.
    cuts, feasibility
        By node, its cuts with their history, and its feasibility cuts if it has any.
    history
        The record of each iteration.
    rules_memory, trials_memory
        What the stopping rules remembered before they judged the last iteration, and what the
        strategy for trial points remembers.
    """

    floors: Floats
    cuts: Mapping[int, PoolContents] = field(default_factory=dict)
    feasibility: Mapping[int, Floats] = field(default_factory=dict)
    history: Sequence[Iteration] = ()
    rules_memory: Memory = field(default_factory=dict)
    trials_memory: Memory = field(default_factory=dict)

    def __repr__(self) -> str:
        cuts = sum(len(held.cuts) for held in self.cuts.values())
        return f"<TrainingState: {len(self.history):,} iterations, {cuts:,} cuts>"

    def to_plain(self) -> tuple[list[dict[str, Any]], dict[str, Floats]]:
        """Records for JSON, and arrays by the names that they have in a checkpoint."""
        for key, kept in self.rules_memory.items():
            what = f"a stopping rule keeps {key!r} in its memory, but checkpoints hold only arrays"
            require(np.asarray(kept).dtype.kind != "O", what)
        groups: dict[str, Mapping[Any, Floats]] = {
            name: {node: getattr(held, name) for node, held in self.cuts.items()}
            for name in PoolContents._fields
        }
        groups |= {"feasibility": self.feasibility}
        groups |= {"memory": self.rules_memory, "trials": self.trials_memory}
        arrays = {f"{name}/{at}": part for name in groups for at, part in groups[name].items()}
        records = [record.to_plain() for record in self.history]
        return records, arrays | {"assumed_floors": self.floors}

    def replaced_by(
        self, records: Sequence[dict[str, Any]], arrays: Mapping[str, Floats]
    ) -> "TrainingState":
        """What `to_plain` gave for the same tree. Early formats lack the floors, which stay."""

        def group(name: str) -> dict[str, Floats]:
            keys = (key.partition("/") for key in arrays)
            return {at: arrays[f"{kind}/{at}"] for kind, _, at in keys if kind == name}

        return TrainingState(
            arrays.get("assumed_floors", self.floors),
            {
                node: PoolContents(*(arrays[f"{name}/{node}"] for name in PoolContents._fields))
                for node in self.cuts
            },
            {int(node): rows for node, rows in group("feasibility").items()},
            [Iteration.from_plain(record) for record in records],
            group("memory"),
            group("trials"),
        )
