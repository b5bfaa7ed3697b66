"""Groups rows by several columns at once. Hashing is many times faster than a sort on millions of rows."""

import numpy as np
import pandas as pd

_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def row_keys(*columns: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row. Among ten million distinct rows, the chance that any two share one is 3e-6."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        bits = (column + 0.0).view(np.uint64) if column.dtype == np.float64 else column.astype(np.uint64)
        keys ^= bits
        keys ^= keys >> np.uint64(32)
        keys *= _MULTIPLIER
        keys ^= keys >> np.uint64(29)
    return keys


def group_numbers(*columns: np.ndarray) -> np.ndarray:
    """0, 1, 2, ... in order of first appearance, equal for rows that agree in every column."""
    return pd.factorize(row_keys(*columns))[0]


def first_of_each(group: np.ndarray, *preferences: np.ndarray) -> np.ndarray:
    """For each group in turn, the index of its row that is least in the preferences, or else comes first."""
    order = np.lexsort((*reversed(preferences), group))
    return order[np.diff(group[order], prepend=-1) != 0]


def codes(table: pd.DataFrame, name: str) -> np.ndarray:
    return np.asarray(table[name].array.codes)


def among(table: pd.DataFrame, name: str, *labels: str) -> np.ndarray:
    """Whether each row of a categorical column has one of these labels."""
    column = table[name].array
    wanted = set(labels)
    chosen = [code for code, label in enumerate(column.categories.tolist()) if label in wanted]
    return np.isin(column.codes, np.array(chosen, column.codes.dtype), kind="sort" if len(chosen) < 10 else "table")


def seconds(table: pd.DataFrame) -> np.ndarray:
    return table["time"].to_numpy().view(np.int64)


def marks(table: pd.DataFrame) -> np.ndarray:
    """Quality marks, with NCEP's neutral 2 for a row that has none."""
    return table["quality_mark"].to_numpy(dtype=np.int16, na_value=2)
