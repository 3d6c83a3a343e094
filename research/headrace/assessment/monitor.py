"""How the caller of an assessment follows it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


def ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Monitor:
    """Calls that every rank makes. Each may raise to break off.

    Attributes
    ----------
    on_progress
        Gets a task's title, its units done, all of them, and under a target the time that is left.
    heartbeat
        Called often during long work.
    on_costs
        Gets the training, PGP's `PolicyCosts` of its policy, and the seconds that they took.
    finished_trees, on_tree
        Maps a description of an LBE tree to its result, which is then not computed again;
        and is called when that has grown.
    """

    on_progress: Callable[..., None] = ignore
    heartbeat: Callable[[], None] = ignore
    on_costs: Callable[..., None] = ignore
    finished_trees: dict[str, Any] = field(default_factory=dict)
    on_tree: Callable[[], None] = ignore
