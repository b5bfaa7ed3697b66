import errno

import pytest

from tcda_core.errors import InputError
from tcda_core.formats.whole_file import whole_file


@pytest.fixture
def path(tmp_path):
    (tmp_path / "out").write_text("old")
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_old_file_stands_until_the_new_one_is_whole(path):
    with whole_file(path) as partial:
        partial.write_text("new")
        assert path.read_text() == "old"
    assert contents(path.parent) == {"out": "new"}


@pytest.mark.parametrize(
    ("fault", "raised", "told"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), InputError, "out cannot be written: No space left"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_write_that_is_cut_short_leaves_the_old_file_alone(path, fault, raised, told):
    with pytest.raises(raised, match=told), whole_file(path) as partial:
        partial.write_text("half")
        raise fault
    assert contents(path.parent) == {"out": "old"}


@pytest.mark.parametrize(("name", "told"), [("absent/out", "there is no folder"), ("folder", "is no plain file")])
def test_a_bad_place_is_refused_before_the_work(tmp_path, name, told):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match=told), whole_file(tmp_path / name):
        pytest.fail("the work was begun")
