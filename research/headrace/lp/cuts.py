"""The cuts of one stage, ``θ ≥ g + G x + D b``, stored for fast scanning."""

import numpy as np

from headrace.lp.kernel.cut_algebra import append_cuts
from headrace.lp.kernel.lanes import SINGLES
from headrace.model.arrays import Floats, Integers

# Past this many components, one matrix product per batch gives D b faster than the scan does.
MAX_SCANNED_COMPONENTS = 16
_NO_INTERCEPTS = np.empty((0, 0))


class Cuts:
    """A growing list of cuts, over a constant `floor`.

    Each is a row [g, G, D]. D is absent (`components` is 0) where the next stage's realisation
    does not depend on this one's. A single-precision copy in blocks, the *screen*, serves the
    kernel's scan.
    """

    _rows: Floats
    _largest: Floats

    def __init__(self, states: int, components: int, floor: float) -> None:
        self.states, self.components, self.floor = states, components, float(floor)
        self._is_wide = components > MAX_SCANNED_COMPONENTS
        self._point = np.ones(1 + states + (0 if self._is_wide else components))
        self._reset(SINGLES)

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def add(self, rows: Floats, skip_copies: bool = True) -> int:
        """Append `rows`, but for those already here, and return how many that was."""
        if self._count + len(rows) > len(self._rows):
            held = self.rows
            self._reset(int(1.5 * (self._count + len(rows))))
            self._append(held, skip_copies=False)
        return self._append(as_compiled(rows), skip_copies)

    def keep(self, indices: Integers) -> None:
        """Drop all cuts but these."""
        kept = self._rows[indices]
        self._count = 0
        self._largest[:] = 0.0
        self._append(kept, skip_copies=False)

    def intercepts(self, realisations: Floats) -> Floats:
        """g + D b, with one row per realisation and one column per cut."""
        rows, first = self.rows, 1 + self.states
        realisations = realisations[:, : self.components]
        # In a backward pass the lags, which come last, are the same throughout the batch.
        varies = np.flatnonzero((realisations != realisations[0]).any(axis=0))
        split = varies[-1] + 1 if len(varies) else 0
        intercepts = realisations[:, :split] @ rows[:, first : first + split].T
        intercepts += rows[:, 0] + rows[:, first + split :] @ realisations[0, split:]
        return intercepts

    def view(self, realisations: Floats) -> tuple:
        """The fields of the kernel's `CutView`."""
        intercepts = _NO_INTERCEPTS
        if self._is_wide and self._count:
            intercepts = self.intercepts(realisations)
            self._largest[0] = max(intercepts.max(), -intercepts.min())
        return (
            self._rows,
            self._screen,
            self._largest,
            intercepts,
            self._point,
            self._count,
            self.floor,
        )

    def _reset(self, capacity: int) -> None:
        blocks = -(-capacity // SINGLES)
        self._count = 0
        self._rows = np.empty((blocks * SINGLES, 1 + self.states + self.components))
        self._screen = aligned(np.zeros((blocks, len(self._point), SINGLES), np.float32))
        self._screen[:, 0] = -np.inf
        self._largest = np.zeros(len(self._point))

    def _append(self, rows: Floats, skip_copies: bool) -> int:
        before = self._count
        self._count = append_cuts(
            self._rows, self._screen, self._largest, before, rows, skip_copies
        )
        return self._count - before


def as_compiled(array: Floats) -> Floats:
    """A strided or read-only array would have the kernel compiled a second time."""
    flags = array.flags
    return array if flags.c_contiguous and flags.writeable else array.copy()


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector straddles two."""
    buffer = np.empty(array.nbytes + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    copy = buffer[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
