"""Where each field of a GRIB file lies.

A GRIB 2 message may repeat its later sections to hold several fields, as old GFS files do for u and v. ecCodes
sees the second only through a process-wide switch, so the framing is done here.
"""

import mmap
from collections.abc import Iterator
from pathlib import Path

from tcda_core.errors import InputError

Spans = tuple[tuple[int, int], ...]
END = b"7777"
LARGE_GRIB1 = 0x800000


def field_spans(path: Path, label: str) -> Iterator[tuple[int, Spans]]:
    """(message number, byte ranges) of each field. Padding and bulletin headers between messages are passed over."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield from _scan(data, label)


def _scan(data: mmap.mmap, label: str) -> Iterator[tuple[int, Spans]]:
    start, number = data.find(b"GRIB", 0), 0
    while start >= 0:
        head = data[start : start + 16]
        if len(head) == 16 and head[7] not in (1, 2):
            start = data.find(b"GRIB", start + 4)
            continue
        number += 1
        place = f"{label}, message {number} at byte {start}"
        end = start + _length(data, start) if len(head) == 16 else len(data) + 1
        if end > len(data):
            raise InputError(f"{place} is cut short: the file is incomplete")
        if end < start + 16 or data[end - 4 : end] != END:
            raise InputError(f"{place} is damaged: it does not end where it says")
        for spans in [((start, end),)] if head[7] == 1 else _grib2_fields(data, start, end, place):
            yield number, spans
        start = data.find(b"GRIB", end)


def join(path: Path, spans: Spans) -> bytes:
    """A whole message of one field."""
    body = b""
    with path.open("rb") as file:
        for start, end in spans:
            file.seek(start)
            body += file.read(end - start)
    if body[7] == 1:
        return body
    return body[:8] + (len(body) + len(END)).to_bytes(8) + body[16:] + END


def _length(data: mmap.mmap, start: int) -> int:
    if data[start + 7] == 2:
        return int.from_bytes(data[start + 8 : start + 16])
    length = int.from_bytes(data[start + 4 : start + 7])
    if length & LARGE_GRIB1 and data[start + length - 4 : start + length] != END:
        # ECMWF counts messages of over 8 MB in units of 120 bytes.
        rounded = (length - LARGE_GRIB1) * 120
        last = data.rfind(END, start + rounded - 120, start + rounded + 4)
        return last + len(END) - start if last >= 0 else rounded
    return length


def _grib2_fields(data: mmap.mmap, start: int, end: int, place: str) -> Iterator[Spans]:
    sections = {0: (start, start + 16)}
    at = start + 16
    while at < end - len(END):
        size, kind = int.from_bytes(data[at : at + 4]), data[at + 4]
        if size < 5 or at + size > end - len(END) or not 1 <= kind <= 7:
            raise InputError(f"{place} is damaged: its sections do not fit together")
        reuses_bitmap = kind == 6 and data[at + 5] == 254 and 6 in sections
        if not reuses_bitmap:
            sections[kind] = (at, at + size)
        if kind == 7:
            yield tuple(sections[kind] for kind in sorted(sections))
        at += size
