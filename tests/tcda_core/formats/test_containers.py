import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from tcda_core.errors import InputError
from tcda_core.formats import containers
from tcda_core.formats.containers import members

CONTENT = bytes(range(256)) * 8


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(**files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def unpack(tmp_path):
    def run(content, **options):
        (tmp_path / "input").write_bytes(content)
        return {member.label: member.path.read_bytes() for member in members(tmp_path / "input", "f", **options)}

    return run


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_recognised_by_content(unpack, pack):
    assert unpack(pack(CONTENT)) == {"f": CONTENT}


def test_nested_members_are_named_by_their_path(unpack):
    nested = gzip.compress(tarred(a=b"1", b=zipped(c=bz2.compress(b"2"), **{"__MACOSX/._c": b"litter"})))
    assert unpack(nested) == {"f:a": b"1", "f:b:c": b"2"}


def test_a_members_name_is_never_used_as_a_path(unpack, tmp_path):
    name = str(tmp_path / "elsewhere")
    assert unpack(tarred(**{name: b"1"})) == {f"f:{name}": b"1"}
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize(
    "cut",
    [
        gzip.compress(CONTENT)[:-9],
        bz2.compress(CONTENT)[:-9],
        lzma.compress(CONTENT)[:-9],
        zipped(a=CONTENT)[:-30],
        tarred(a=CONTENT)[:1000],
        tarred(a=CONTENT, b=CONTENT)[: 512 + len(CONTENT)],
    ],
    ids=["gzip", "bzip2", "xz", "zip", "tar", "tar between members"],
)
def test_a_truncated_container_is_refused(unpack, cut):
    with pytest.raises(InputError, match=r"^f: .*truncated"):
        unpack(cut)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (zipped(), "no files"),
        (zipped(**{"xl/workbook.xml": b"x"}), "save it as CSV"),
        (b"\x1f\x9d\x90abc", "Unix compress"),
    ],
    ids=["empty", "empty gzip", "empty zip", "workbook", "compress"],
)
def test_other_refusals(unpack, content, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        unpack(content)


def test_missing_file_and_folder(tmp_path):
    for path, cause in ((tmp_path / "none", "no such file"), (tmp_path, "a folder")):
        with pytest.raises(InputError, match=cause):
            list(members(path))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda x: zipped(a=x[:1024], b=x[1024:])])
def test_the_limit_counts_all_that_is_unpacked(unpack, pack):
    assert sum(map(len, unpack(pack(CONTENT), limit_bytes=len(CONTENT)).values())) == len(CONTENT)
    with pytest.raises(InputError, match="size limit"):
        unpack(pack(CONTENT), limit_bytes=len(CONTENT) - 1)


def test_an_inner_archive_counts_once(unpack):
    archive = tarred(a=CONTENT * 10)
    assert unpack(gzip.compress(archive), limit_bytes=len(archive)) == {"f:a": CONTENT * 10}


def test_absurd_expansion_and_nesting_are_refused(unpack, monkeypatch):
    monkeypatch.setattr(containers, "EXPANSION_FREE_BYTES", 1000)
    with pytest.raises(InputError, match="500 times"):
        unpack(bz2.compress(bytes(10**6)))
    content = b"1"
    for _ in range(6):
        content = gzip.compress(content)
    with pytest.raises(InputError, match="nested"):
        unpack(content)
