"""What the pursuit of a target must remember to go on after a break, and where it is kept."""

from dataclasses import asdict, dataclass, field
from typing import Any

from headrace.assessment.lbe import TreeBound
from headrace.assessment.to_target.forecast import Forecast
from headrace.assessment.to_target.plan import Plan
from headrace.sampling.estimates import Estimate
from headrace.sddp.training import Training


@dataclass
class Final:
    """The sizes of the reported assessment, fixed before it sees a sample, and its trees so far.

    `guided_paths` is None if the trees are to take all the time that is left, as the dual bound's
    paths do unless `is_safe`. `was_met` is None until the interval has been reported.
    """

    paths: int
    control_paths: int
    guided_paths: int | None = None
    tree_costs: list[Estimate] = field(default_factory=list)
    trees: list[TreeBound] = field(default_factory=list)
    tree_paths: list[int] = field(default_factory=list)
    was_met: bool | None = None
    is_safe: bool = False
    dual_paths: int | None = None


@dataclass
class State:
    """
    Attributes
    ----------
    request, first_iterations
        What was asked for, and of which training.
    kept_widening
        The widening of the policy's training that was last saved; 0 if there is none.
    attempt
        Counts the reported assessments, each of which has samples of its own.
    unconverged
        What a final tree is expected to have yet to gain.
    methods
        Those that are still in question, the best first.
    smoothing, paces
        The dual bound's, once it is chosen; and the `Budget`'s.
    last_gap, has_stalled
        The gap that the last pilot saw, and whether it has stopped falling.
    has_retried
        Whether a final assessment was given up.
    """

    request: str
    first_iterations: int
    plan: Plan
    seconds: float = 0.0
    pilots: int = 0
    kept_widening: int = 0
    attempt: int = 0
    unconverged: float = 0.0
    final: Final | None = None
    methods: list[str] = field(default_factory=list)
    smoothing: float | None = None
    paces: dict[str, tuple[float, int]] = field(default_factory=dict)
    last_gap: float | None = None
    has_stalled: bool = False
    has_retried: bool = False

    def to_plain(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "State":
        state = cls(**plain)
        state.plan = Plan(**plain["plan"])
        if final := plain["final"]:
            state.methods = plain.get("methods", ["mrp"])  # format 1 knew no other
            state.final = Final(**final)
            state.final.trees = [TreeBound(*tree) for tree in final["trees"]]
            state.final.tree_costs = [Estimate(**cost) for cost in final["tree_costs"]]
        return state


class PursuitLog:
    """Where a pursuit is shown, saved and taken up again; this one keeps nothing.

    Every rank makes every call. `earlier` is the state that was last saved.
    """

    earlier: State | None = None

    def save(self, state: State, training: Training | None) -> None:
        """The training is given if it has changed."""

    def is_due(self) -> bool:
        """Whether to save after this iteration; all ranks must give the same answer."""
        return False

    def restored(self, new: Training) -> Training:
        """Given a new training, the one that was last saved, on its stored tree."""
        return new

    def on_pilot(self, number: int, method: str, seen: Forecast, raised: str | None) -> None:
        """`raised` is what grows next, if anything."""

    def on_retry(self, method: str) -> None:
        """The final assessment by this method was given up."""
