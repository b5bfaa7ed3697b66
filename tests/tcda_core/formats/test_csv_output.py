import io

import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tcda_core.formats.csv_output import neutralize, restore, write_csv


def test_times_gaps_numbers_and_formulas():
    table = pd.DataFrame(
        {
            "time": pd.Series(["2008-09-10 06:00", None], dtype="datetime64[s]"),
            "value": [-0.1 - 0.2, None],
            "mark": pd.Series([None, 2], dtype="Int16"),
            "station": pd.Categorical(["=1+1", "a,b"]),
        }
    )
    stream = io.StringIO()
    write_csv(table, stream)
    assert (
        stream.getvalue() == 'time,value,mark,station\n2008-09-10T06:00:00Z,-0.30000000000000004,,\'=1+1\n,,2,"a,b"\n'
    )


def test_an_empty_table_has_its_header():
    stream = io.StringIO()
    write_csv(pd.DataFrame({"a": [], "b": []}), stream)
    assert stream.getvalue() == "a,b\n"


@given(st.text("'=+-@ \ta1", max_size=5))
def test_neutralizing_can_be_undone(text):
    assert not neutralize(text).lstrip().startswith(tuple("=+-@"))
    assert restore(neutralize(text)) == text
