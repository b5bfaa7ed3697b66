"""Sparse operators between a state's layout [field, row, level] and that of a transform, [row, series]."""

import numpy as np
from scipy import sparse

from tcda_core.numerics.compiler import kernel
from tcda_core.numerics.lanes import WIDTH, load_some, spread, store_some
from tcda_core.numerics.simd import padded


def by_field(fields: int, rows: int, levels: int) -> np.ndarray:
    """Where the levels of each field's each row start, in a state."""
    return levels * np.arange(fields * rows)


def by_row(fields: int, rows: int, levels: int) -> np.ndarray:
    """The same, in a transform's coefficients."""
    return np.add.outer(levels * np.arange(fields), padded(fields * levels) * np.arange(rows)).ravel()


class Mixing:
    """An operator on stacked fields, whose columns and rows lie at `sources` and `targets`."""

    def __init__(self, operator: sparse.csr_array, sources: np.ndarray, targets: np.ndarray, levels: int) -> None:
        order = np.argsort(targets)
        rows = sparse.csr_array(operator[order], dtype=np.float32)
        places = rows.indptr, sources[rows.indices], targets[order]
        self._tables = (*(each.astype(np.uint32) for each in places), rows.data, levels)

    def __call__(self, source: np.ndarray, target: np.ndarray) -> None:
        _mix(*self._tables, np.ascontiguousarray(source, np.float32).reshape(-1), target.reshape(-1))


@kernel
def _mix(
    starts: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    levels: int,
    source: np.ndarray,
    target: np.ndarray,
) -> None:
    for row in range(len(targets)):
        for level in range(0, levels, WIDTH):
            total, term = spread(0.0), starts[row]
            while term < starts[row + 1]:
                total += weights[term] * load_some(source, np.int64(sources[term]) + level, levels - level)
                term = np.uint32(term + np.uint32(1))
            store_some(target, np.int64(targets[row]) + level, levels - level, total)
