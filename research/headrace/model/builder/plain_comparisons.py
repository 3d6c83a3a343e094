"""Constraints between plain NumPy arrays, such as ``A @ np.array([x, y]) <= b``.

NumPy compares such arrays element by element and keeps only the truth of each result, and no
hook changes that. So a relation whose truth NumPy asks for says True and waits in its stage,
and `constraint` takes the waiting ones in place of the array of True. Unless their number fits
exactly it refuses, as does `build` if any still wait. If it fits, the array may still have been
reordered, so it warns.
"""

import dis
import sys
import warnings
from types import FrameType
from typing import Any

import numpy as np

from headrace.base.errors import InputError

ADVICE = "wrap the NumPy array in hr.array(...), or declare it with stage.variables(...)"

# From Python 3.13 on, the comparison of ``if a <= b`` asks for the truth itself, and has this flag.
_WANTS_TRUTH = 16 if sys.version_info >= (3, 13) else 0


def is_comparing(frame: FrameType) -> bool:
    """Whether `frame` is inside a comparison, and not in an `if`, an `and` or a chain of two."""
    operation, argument = frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2]
    return dis.opname[operation] == "COMPARE_OP" and not argument & _WANTS_TRUTH


def recover(truths: np.ndarray, waiting: list[Any]) -> np.ndarray:
    """The relations that `truths` stands for. None waits afterwards."""
    relations = np.fromiter(waiting, dtype=object, count=len(waiting))
    waiting.clear()
    is_whole = truths.base is None and truths.flags.c_contiguous  # else the order is unknown
    if len(relations) != truths.size or not truths.all() or not is_whole:
        raise InputError(
            f"it holds only True and False, as NumPy does not keep comparisons; {ADVICE}"
        )
    if truths.size:
        warnings.warn(
            "NumPy keeps no comparison of a plain array of expressions, so these constraints were "
            "recovered by position. They are wrong if the result was indexed or rearranged; "
            f"{ADVICE}",
            stacklevel=3,
        )
    return relations.reshape(truths.shape)
