"""Opens gzip, bzip2, xz, zip and tar files, recognised by content and nested to any sensible depth."""

import bz2
import gzip
import lzma
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from tcda_core.errors import InputError

DEFAULT_LIMIT_BYTES = 2 * 1024**3
MAX_DEPTH = 5
MAX_MEMBERS = 100_000
# Real data shrink 3 to 50 times. Far beyond that, there is no need to unpack up to the limit before refusing.
MAX_EXPANSION = 500
EXPANSION_FREE_BYTES = 100 * 1024**2

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNSUPPORTED = {b"\x1f\x9d": "Unix compress", b"\x28\xb5\x2f\xfd": "Zstandard", b"7z\xbc\xaf": "7-Zip", b"Rar!": "RAR"}
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad offset.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)


@dataclass(frozen=True)
class Member:
    label: str
    """For messages: "a.tar:b.gz"."""
    path: Path
    """A local file, valid while the iteration is on this member."""


@dataclass
class _Budget:
    """What one input may still unpack to, over all its members."""

    label: str
    packed_bytes: int
    limit_bytes: int
    used_bytes: int = 0
    members: int = 0

    def check(self, more_bytes: int) -> None:
        total = self.used_bytes + more_bytes
        if total > self.limit_bytes:
            raise InputError(f"{self.label}: unpacks to more than the size limit of {_megabytes(self.limit_bytes)}")
        if total > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * self.packed_bytes):
            raise InputError(f"{self.label}: unpacks to more than the limit of {MAX_EXPANSION} times its own size")
        if self.members > MAX_MEMBERS:
            raise InputError(f"{self.label}: holds more than the limit of {MAX_MEMBERS:,} files")


def members(path: Path, label: str | None = None, limit_bytes: int = DEFAULT_LIMIT_BYTES) -> Iterator[Member]:
    """The plain files in `path`, or the file itself if it is no container.

    Members are unpacked one at a time under a name of our own. `limit_bytes` bounds the file, and also the sum of
    all that it unpacks to.
    """
    path = Path(path)
    label = label or str(path)
    with _refusing_unreadable(label):
        if path.exists() and not path.is_file():
            raise InputError(f"{label}: is {'a folder' if path.is_dir() else 'a device or pipe'}, not a file")
        size = path.stat().st_size
    if size > limit_bytes:
        raise InputError(f"{label}: {_megabytes(size)} is more than the size limit of {_megabytes(limit_bytes)}")
    yield from _open(Member(label, path), _Budget(label, size, limit_bytes), depth=0)


def _open(member: Member, budget: _Budget, depth: int) -> Iterator[Member]:
    with _refusing_unreadable(member.label), member.path.open("rb") as stream:
        head = stream.read(512)
    if not head:
        raise InputError(f"{member.label}: the file is empty")
    entries = _entries(member, head)
    if entries is None:
        yield member
        return
    if depth == MAX_DEPTH:
        raise InputError(f"{member.label}: containers are nested more than {MAX_DEPTH} deep")
    if depth:
        budget.used_bytes -= member.path.stat().st_size  # an inner container counts by its contents
    before = budget.members
    with tempfile.TemporaryDirectory(prefix="tcda-") as folder:
        target = Path(folder) / "member"
        for label in _unpack(entries, member.label, target, budget):
            yield from _open(Member(label, target), budget, depth + 1)
    if budget.members == before:
        raise InputError(f"{member.label}: the archive holds no files")


_Entries = Iterator[tuple[str, int, IO[bytes]]]  # label, declared size, contents


def _entries(member: Member, head: bytes) -> _Entries | None:
    if head[257:262] == b"ustar":
        return _tar_entries(member)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_entries(member)
    for signature, opener in _STREAMS.items():
        if re.match(signature, head):
            return _stream_entries(member, opener)
    for signature, kind in _UNSUPPORTED.items():
        if head.startswith(signature):
            raise InputError(f"{member.label}: is packed with {kind}; unpack it, or use gzip, bzip2, xz, zip or tar")
    return None


def _stream_entries(member: Member, opener: Callable[..., Any]) -> _Entries:
    with opener(member.path, "rb") as stream:
        yield member.label, 0, stream


def _zip_entries(member: Member) -> _Entries:
    with zipfile.ZipFile(member.path) as archive:
        if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            raise InputError(f"{member.label}: is a spreadsheet workbook; save it as CSV")
        for entry in archive.infolist():
            if not entry.is_dir() and not _is_litter(entry.filename):
                with archive.open(entry) as stream:
                    yield f"{member.label}:{_printable(entry.filename)}", entry.file_size, stream


def _tar_entries(member: Member) -> _Entries:
    with tarfile.open(member.path, "r:") as archive:
        for entry in archive:
            if entry.isfile() and not _is_litter(entry.name) and (stream := archive.extractfile(entry)):
                yield f"{member.label}:{_printable(entry.name)}", entry.size, stream
        end = archive.offset
    with member.path.open("rb") as file:  # tarfile takes a cut or damaged header for the archive's end
        file.seek(end)
        if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("the archive has no end marker")


def _unpack(entries: _Entries, container: str, target: Path, budget: _Budget) -> Iterator[str]:
    """Copy each entry in turn to `target`, and give its label."""
    try:
        for label, declared_bytes, stream in entries:
            budget.members += 1
            budget.check(declared_bytes)
            target.unlink(missing_ok=True)  # a reader may still hold the last member open
            with target.open("wb") as file:
                while block := stream.read(1024**2):
                    budget.check(len(block))
                    budget.used_bytes += file.write(block)
            yield label
    except _DAMAGE as error:
        raise InputError(f"{container}: cannot be unpacked; it may be truncated or damaged ({error})") from None


@contextmanager
def _refusing_unreadable(label: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{label}: no such file") from None
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror})") from None


def _is_litter(name: str) -> bool:
    """What file managers add to an archive unasked."""
    path = PurePosixPath(name)
    return "__MACOSX" in path.parts or path.name.startswith("._") or path.name in (".DS_Store", "Thumbs.db")


def _printable(name: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in name)


def _megabytes(size: int) -> str:
    return f"{size / 1024**2:,.6g} MiB"
