"""The cuts of one stage, ``θ ≥ g + G x + D b``, stored for fast scanning."""

import numpy as np
from numpy.typing import NDArray

from headrace.base.arrays import Floats, Integers
from headrace.base.errors import InputError
from headrace.lp.kernel.arrays import LOADED_RUN
from headrace.lp.kernel.cut_algebra import SMALLEST_SCREENED, append_cuts
from headrace.lp.kernel.index import block_planes, group_cuts, tier_sizes
from headrace.lp.kernel.lanes import SINGLES
from headrace.lp.kernel.scan import SHORTLIST_BLOCKS

# Past this many components, one matrix product per batch gives D b faster than the scan does.
MAX_SCANNED_COMPONENTS = 16
# Fewer cuts are scanned whole.
FEWEST_INDEXED = 24 * SINGLES
INDEXINGS_PER_DOUBLING = 16
# Every rank builds the index, and scanning so few cuts outside it costs less.
FEWEST_NEWLY_INDEXED = 4 * SINGLES
# Cuts without an index get a shortlist, once the screen holds so many numbers and blocks.
SMALLEST_SHORTLISTED, FEWEST_SHORTLISTED = 16_384, 8 * SINGLES
_DOUBLE = np.dtype(float)
_NO_INTERCEPTS, _NO_RUNS = np.empty((0, 0)), np.empty(0, np.int64)


def scanned_components(components: int, leading: int) -> int:
    """How many components of b the scan reads: all, the `leading` ones, or none."""
    return next((count for count in (components, leading) if count <= MAX_SCANNED_COMPONENTS), 0)


class Cuts:
    """A growing list of cuts, over a constant `floor`.

    Each is a row [g, G, D]. D is absent (`components` is 0) where the next stage's realisation
    does not depend on this one's. A single-precision copy in blocks, the *screen*, serves the
    kernel's scan. Once there are many, the blocks hold similar cuts and have an index (see
    `headrace.lp.kernel.index`), which depends on the rows alone.

    *Wide* cuts have too many components to scan. Their D b goes into the intercepts, which a *run*
    of LPs with the same b shares. If only a few `leading` components differ between a stage's
    branches, these are scanned, and the branches of one trial point are a run.

    Many cuts without an index have a *shortlist* in the screen's last blocks, to which the kernel
    copies those that were high in a run's earlier scans.

    Attributes
    ----------
    wants_index
        Set it to False for cuts that are often removed, as each removal costs a new index.
    """

    _rows: Floats
    _largest: Floats
    _screen: NDArray[np.float32]
    _order: Integers
    _count: int
    _grouped: int

    def __init__(self, states: int, components: int, floor: float, leading: int = 0) -> None:
        self.states, self.components, self.floor = states, components, float(floor)
        self._is_wide = components > MAX_SCANNED_COMPONENTS
        self._scanned = scanned_components(components, leading)
        self._point, self._marks = np.ones(1 + states + self._scanned), np.zeros(2, np.int64)
        self.wants_index = not self._is_wide
        self._reset(SINGLES)

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def add(self, rows: Floats, skip_copies: bool = True) -> int:
        """Append `rows`, but for those already here, and return how many that was."""
        if rows.shape[1:] != self._rows.shape[1:]:
            raise InputError(f"cuts of shape {rows.shape} need {self._rows.shape[1]} columns")
        if self._count + len(rows) > len(self._rows):
            held = self.rows
            self._reset(int(1.5 * (self._count + len(rows))))
            self._append(held, skip_copies=False)
        return self._append(as_compiled(rows), skip_copies)

    def keep(self, indices: Integers) -> None:
        """Drop all cuts but these."""
        kept = self._rows[indices]
        self._clear()
        self._append(kept, skip_copies=False)

    def intercepts(self, realisations: Floats, skipped: int = 0) -> Floats:
        """g + D b, with one row per realisation and one column per cut.

        The first `skipped` components are left out.
        """
        rows, first = self.rows, 1 + self.states + skipped
        realisations = realisations[:, skipped : self.components]
        # In a backward pass the lags, which come last, are the same throughout the batch.
        varies = np.flatnonzero((realisations != realisations[0]).any(axis=0))
        split = varies[-1] + 1 if len(varies) else 0
        intercepts = realisations[:, :split] @ rows[:, first : first + split].T
        intercepts += rows[:, 0] + rows[:, first + split :] @ realisations[0, split:]
        return intercepts

    def view(self, realisations: Floats, is_exact: bool = True) -> tuple:
        """The fields of the kernel's `CutView`."""
        if self._count >= FEWEST_INDEXED and self.wants_index:
            self._update_index()
        intercepts, runs = _NO_INTERCEPTS, _NO_RUNS
        if self._is_wide and self._count:
            rest = realisations[:, self._scanned : self.components]
            starts_run = np.append(True, (rest[1:] != rest[:-1]).any(axis=1))
            intercepts = self.intercepts(realisations[starts_run], self._scanned)
            runs, self._marks[LOADED_RUN] = starts_run.cumsum() - 1, -1
        return (
            self._rows,
            self._screen,
            self._largest,
            intercepts,
            runs,
            self._marks,
            self._point,
            self._count,
            self.floor,
            self._order,
            self._planes,
            self._scores,
            self._queue,
            self._hits,
            self._grouped,
            self._tiers,
            self._shortlist() if self._count >= FEWEST_SHORTLISTED else 0,
            is_exact,
        )

    def _shortlist(self) -> int:
        """Its first block, after those of the cuts; 0 if there is none."""
        is_large = self._count * len(self._point) >= SMALLEST_SHORTLISTED
        return len(self._rows) // SINGLES if is_large and not self._grouped else 0

    def _update_index(self) -> None:
        step = 2 ** (self._count.bit_length() - 1) // INDEXINGS_PER_DOUBLING
        step = max(step, FEWEST_NEWLY_INDEXED)
        if (grouped := self._count // step * step) == self._grouped:
            return
        rows, blocks = self._rows[:grouped], grouped // SINGLES
        spreads = rows[:: blocks // 16, 1:].std(axis=0)
        features = rows[:, 1:] / np.where(spreads > 0, spreads, np.inf)
        self._order[:grouped] = group_cuts(features, SINGLES)
        screened = rows.astype(np.float32).take(self._order[:grouped], axis=0)
        screened[np.abs(screened) <= SMALLEST_SCREENED] = 0.0
        self._screen[:blocks] = screened.reshape(blocks, SINGLES, -1).swapaxes(1, 2)
        planes = np.zeros((-(-blocks // SINGLES) * SINGLES, rows.shape[1]), np.float32)
        planes[:blocks], planes[blocks:, 0] = block_planes(self._screen[:blocks]), -np.inf
        self._planes = aligned(planes.reshape(-1, SINGLES, rows.shape[1]).swapaxes(1, 2))
        self._scores = aligned(np.empty((len(self._planes) + 1, SINGLES), np.float32))
        self._grouped, self._tiers = grouped, tier_sizes(grouped)

    def _reset(self, capacity: int) -> None:
        blocks = -(-capacity // SINGLES)
        self._rows = np.empty((blocks * SINGLES, 1 + self.states + self.components))
        blocks += SHORTLIST_BLOCKS * (len(self._rows) >= FEWEST_SHORTLISTED)
        self._screen = aligned(np.zeros((blocks, len(self._point), SINGLES), np.float32))
        self._planes, self._scores = self._screen[:0], np.empty((1, SINGLES), np.float32)
        self._hits = np.empty((blocks + 1, 2), np.int64)
        self._clear()

    def _clear(self) -> None:
        self._count = self._grouped = 0
        self._tiers = 0, 0
        self._screen[:, 0] = -np.inf
        self._largest = np.zeros(len(self._point))
        self._table = np.full(2 * len(self._rows) + 1, -1)
        self._order = np.arange(len(self._screen) * SINGLES)
        self._queue = np.arange(len(self._screen) + 1)

    def _append(self, rows: Floats, skip_copies: bool) -> int:
        before = self._count
        self._count = append_cuts(
            self._rows, self._screen, self._largest, self._table, before, rows, skip_copies
        )
        return self._count - before


def as_compiled(array: Floats) -> Floats:
    """Any other kind of array would have the kernel compiled a second time."""
    if array.flags.carray and array.dtype is _DOUBLE:  # contiguous, aligned and writeable
        return array
    return np.array(array, float, order="C")


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector straddles two."""
    buffer = np.empty(array.nbytes + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    copy = buffer[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
