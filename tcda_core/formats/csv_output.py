"""Tables as CSV that both programs and spreadsheets read safely."""

import re
from typing import IO

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. Text that already has
# apostrophes there gets one more, so that the change can be undone.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_ROWS_AT_ONCE = 100_000


def write_csv(table: pd.DataFrame, stream: IO[str]) -> None:
    """Times are ISO 8601 UTC, a missing value is an empty field, and numbers read back to the last digit."""
    header = [neutralize(str(name)) for name in table.columns]
    for start in range(0, max(len(table), 1), _ROWS_AT_ONCE):
        rows = table.iloc[start : start + _ROWS_AT_ONCE]
        cells = pd.DataFrame({name: _cells(rows[name]) for name in rows.columns})
        cells.to_csv(stream, index=False, header=header if start == 0 else False, lineterminator="\n")


def neutralize(text: str) -> str:
    """The text in a form that no spreadsheet takes for a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore(cell: str) -> str:
    """The inverse of `neutralize`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _cells(column: pd.Series) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(column):
        times = column.to_numpy(dtype="datetime64[s]")
        text = np.datetime_as_string(times, unit="s", timezone="UTC")
        return pd.Series(np.where(np.isnat(times), "", text), index=column.index)
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.map(lambda cell: neutralize(cell) if isinstance(cell, str) else cell)
