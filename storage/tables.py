"""Tables as Parquet. In a lossy store, one may leave out the columns that it shares with another product's."""

import json
from collections.abc import Callable

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

# How the names end of the columns that a lossy store rounds. They have few values, in no order.
ROUNDED = ("_departure", "_spread", "innovation_used")


def tight_bytes(table: pd.DataFrame) -> bytes:
    """Slower to write, and a third smaller: reports' numbers repeat in runs, which a dictionary's codes would hide."""
    worded = [name for name, column in table.items() if column.dtype.kind != "f" or str(name).endswith(ROUNDED)]
    return table.to_parquet(index=False, compression="zstd", compression_level=9, use_dictionary=worded)


def parse_table(content: bytes) -> pd.DataFrame:
    stored = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    table = stored.to_pandas(use_threads=False)
    for field in stored.schema:
        if pa.types.is_timestamp(field.type) and field.type.tz is None:
            table[field.name] = table[field.name].to_numpy("datetime64[s]")
    return table


def encode_beside(
    name: str, table: pd.DataFrame, product: str, other_name: str, other: pd.DataFrame
) -> dict[str, bytes]:
    """The files of a table whose first rows may have the numbers and times of `other`, a table of that `product`."""
    first = table.iloc[: len(other)].reset_index(drop=True)
    shared = [
        column
        for column, values in other.items()
        if len(other) and values.dtype.kind in "fM" and column in table and values.equals(first[column])
    ]
    if not shared:
        return {f"{name}.parquet": tight_bytes(table)}
    link = {"product": product, "table": other_name, "columns": shared, "order": list(table)}
    return {
        f"{name}.parquet": tight_bytes(table.drop(columns=shared)),
        f"{name}-added.parquet": tight_bytes(table[shared].iloc[len(other) :]),
        f"{name}.json": json.dumps(link).encode(),
    }


def rejoined(
    own: pd.DataFrame, added: pd.DataFrame, link: bytes, other: Callable[[str, str], pd.DataFrame]
) -> pd.DataFrame:
    """The table that `encode_beside` was given, from its three files. `other` reads a table of a product."""
    where = json.loads(link)
    shared = pd.concat([other(where["product"], where["table"])[where["columns"]], added], ignore_index=True)
    if len(shared) != len(own):
        raise ValueError(f"it does not have the rows of {where['product']}")
    return pd.concat([own, shared], axis=1)[where["order"]]
