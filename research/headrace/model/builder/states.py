"""What a stage holds of a quantity that it hands to the next."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from headrace.base.errors import NonlinearError
from headrace.model.builder.expressions import Expression, Items, declared


class _TwoValues:
    """A state has two values, so arithmetic on the state itself is a mistake."""

    name: str

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise NonlinearError(f"{self.name!r} is a state: use its .incoming or its .outgoing")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __pow__ = _refuse
    __matmul__ = __rmatmul__ = __le__ = __ge__ = __float__ = __array_ufunc__ = _refuse


@dataclass(frozen=True, eq=False)
class State(_TwoValues):
    """A quantity that one stage hands to the next, as `StageBuilder.state` gives it.

    A state may start in any stage, where it takes its `initial` value, and its last stage reads it
    with `StageBuilder.incoming`. Its value cannot skip a stage: once a state has ended, it may be
    declared again, but that stage may not use its incoming value. `Model.build` warns of a state
    whose value nothing receives, as when its name changes between stages, and of an autoregressive
    value that starts afresh under a new name. An integer state's bounds are rounded inwards, but
    its `initial` value may be any number.

    Attributes
    ----------
    name
        What links it to the same state of other stages.
    incoming, outgoing
        Its value at the start of the stage, and at the end.
    """

    name: str
    incoming: Expression
    outgoing: Expression


class StateArray(Items, _TwoValues):
    """States in the shape of an array, as `StageBuilder.states` gives them. It can be indexed.

    Attributes
    ----------
    incoming, outgoing
        Arrays of their values at the start of the stage, and at the end.
    """

    def __init__(self, name: str, items: np.ndarray) -> None:
        super().__init__(items)
        self.name = name
        self.incoming = declared([state.incoming for state in items.flat], items.shape)
        self.outgoing = declared([state.outgoing for state in items.flat], items.shape)

    def __repr__(self) -> str:
        return f"<states {self.outgoing}>"

    def __getitem__(self, index: Any) -> Any:
        found = self.items[index]
        return StateArray(self.name, found) if isinstance(found, np.ndarray) else found

    __array__ = __eq__ = _TwoValues._refuse
