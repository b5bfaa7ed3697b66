import numpy as np
import pandas as pd
import pytest

from storage.errors import DamagedError
from storage.products import Ref, table_bytes
from storage.store import Store
from storage.tables import encode_beside

OBSERVED = pd.DataFrame(
    {
        "time": np.array(["2008-09-10T00", "2008-09-10T01", "NaT"], "datetime64[s]"),
        "value": [1.5, np.nan, 3.25],
        "error": [1.0, 1.0, 2.0],
    }
)


def stored_beside(tmp_path, table):
    store = Store(str(tmp_path))
    store.save(Ref("observations", "1"), {"rows.parquet": table_bytes(OBSERVED)})
    return store, store.open(
        store.save(Ref("summary", "2"), encode_beside("own", table, "observations", "rows", OBSERVED))
    )


@pytest.mark.parametrize("rows", [[0, 1, 2], [0, 1, 2, 0], [2, 1, 0], [0], []])
def test_a_table_comes_back_whole_whatever_it_shares(tmp_path, rows):
    table = OBSERVED.iloc[rows].reset_index(drop=True).assign(error=0.5, used=True)[["used", "value", "time", "error"]]
    _, product = stored_beside(tmp_path, table)
    pd.testing.assert_frame_equal(product.table("own"), table)
    kept = list(pd.read_parquet(tmp_path / product.folder / "own.parquet"))
    assert kept == (["used", "error"] if rows[:3] == [0, 1, 2] else list(table))


def test_the_loss_or_change_of_the_shared_rows_is_damage(tmp_path):
    store, product = stored_beside(tmp_path, OBSERVED.assign(used=True))
    store.save(Ref("observations", "3"), {"rows.parquet": table_bytes(OBSERVED[:2])})
    with pytest.raises(DamagedError, match="does not have the rows of observations"):
        product.table("own")
    (tmp_path / "observations.json").unlink()
    with pytest.raises(DamagedError, match="observations is missing"):
        product.table("own")
