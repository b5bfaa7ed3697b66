"""Decodes NCEP BUFR a few megabytes at a time, and finds values by mnemonic. The only user of earth2bufr."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import earth2bufr
import numpy as np
import pyarrow as pa

from tcda_core.formats.bufr_framing import TABLE_CATEGORY, Frame

CHUNK_BYTES = 2 * 1024**2  # decoded, a chunk takes some 20 times as much


@dataclass(frozen=True)
class Group:
    """For each level, one element of a nested sequence, or none.

    The decoder names sequences by position, which differs between files, so they are found by what they hold.
    """

    elements: pa.StructArray
    index: np.ndarray
    """Into `elements`; −1 where the level has none."""
    depth: np.ndarray
    """How many elements the level has from this one on: in an event stack, this event and the older ones."""

    def has(self, mnemonic: str) -> bool:
        return _route(self.elements.type, mnemonic) is not None

    def holding(self, mnemonic: str) -> "Group":
        """The first element of the nested sequence that holds the mnemonic: of an event stack, the newest event."""
        group = self
        for name in _route(self.elements.type, mnemonic) or ():
            lists = group.elements.field(name)
            offsets = lists.offsets.to_numpy()
            start = offsets[group.index]
            depth = np.append(np.diff(offsets), 0)[group.index]
            group = Group(lists.values, np.where(depth > 0, start, -1), depth)
        return group

    def older(self, steps: np.ndarray | int) -> "Group":
        return Group(self.elements, np.where(self.depth > steps, self.index + steps, -1), self.depth - steps)

    def __getitem__(self, mnemonic: str) -> np.ndarray:
        """The value at each level, or NaN."""
        if not self.has(mnemonic):
            return np.full(len(self.index), np.nan)
        group = self.holding(mnemonic)
        values = group.elements.field(mnemonic).cast(pa.float64()).to_numpy(zero_copy_only=False)
        return np.append(values, np.nan)[group.index]


@dataclass(frozen=True)
class Batch:
    """Reports of one message type, seen level by level. A report with no list of levels is one level."""

    reports: Group
    levels: Group
    frames: Sequence[Frame]
    frame_index: np.ndarray
    """Each level's message, as an index into `frames`."""

    def stations(self) -> tuple[np.ndarray, list[str]]:
        """Each level's station, as an index into a list of ids."""
        encoded = self.reports.elements.field("SID").fill_null("").dictionary_encode()
        return encoded.indices.to_numpy()[self.reports.index], encoded.dictionary.to_pylist()


def decode(path: Path, label: str, frames: Sequence[Frame], skipped: list[str]) -> Iterator[Batch]:
    """The batches of these messages, in order. Each message that cannot be decoded adds a line to `skipped`."""
    with path.open("rb") as file, tempfile.TemporaryDirectory(prefix="tcda-") as folder:
        for tables, messages in _chunks(frames):
            yield from _decode(file, label, tables, messages, Path(folder) / "chunk", skipped)


def _chunks(frames: Sequence[Frame]) -> Iterator[tuple[list[Frame], list[Frame]]]:
    """Runs of data messages, each with the table messages in force. Joined files bring new tables midway."""
    tables: list[Frame] = []
    messages: list[Frame] = []
    tables_ended, size = False, 0
    for frame in frames:
        is_table = frame.category == TABLE_CATEGORY
        if messages and (is_table or size > CHUNK_BYTES):
            yield tables, messages
            messages, size = [], 0
        if is_table and frame.subsets:
            tables = [frame] if tables_ended else [*tables, frame]
        elif frame.subsets:
            messages.append(frame)
            size += frame.size
        tables_ended = not (is_table and frame.subsets)
    if messages:
        yield tables, messages


def _decode(
    file: IO[bytes], label: str, tables: list[Frame], messages: list[Frame], scratch: Path, skipped: list[str]
) -> Iterator[Batch]:
    """Decode the messages together or, if that fails, by halves, so that a bad one costs only itself."""
    frames = tables + messages
    scratch.write_bytes(b"".join(frame.read(file) for frame in frames))
    try:
        with earth2bufr.open_bufr(scratch, strict=True) as source:
            batches = list(source.iter_batches(messages_per_batch=len(messages)))
    except ValueError as error:
        if len(messages) == 1:
            cause = re.sub(r"^Source BUFR message[^:]*: ", "", str(error))
            skipped.append(f"{messages[0].place(label)}: cannot be decoded ({cause})")
            return
        for half in (messages[: len(messages) // 2], messages[len(messages) // 2 :]):
            yield from _decode(file, label, tables, half, scratch, skipped)
        return
    for batch in batches:
        yield _by_level(batch.to_struct_array(), frames)


def _by_level(reports: pa.StructArray, frames: Sequence[Frame]) -> Batch:
    levels, report = reports, np.arange(len(reports))
    level = report
    if route := _route(reports.type, "CAT"):
        lists = reports.field(route[0])
        offsets = lists.offsets.to_numpy()
        levels, report, level = lists.values, np.repeat(report, np.diff(offsets)), np.arange(offsets[0], offsets[-1])
    one = np.ones(len(level), np.int32)
    frame_index = reports.field("_source_message_index").to_numpy().astype(np.intp)[report]
    return Batch(Group(reports, report, one), Group(levels, level, one), frames, frame_index)


def _route(struct: pa.StructType, mnemonic: str) -> tuple[str, ...] | None:
    """The names of the nested lists that lead to a mnemonic."""
    if struct.get_field_index(mnemonic) >= 0:
        return ()
    for field in struct:
        nested = pa.types.is_list(field.type) and pa.types.is_struct(field.type.value_type)
        if nested and (rest := _route(field.type.value_type, mnemonic)) is not None:
            return (field.name, *rest)
    return None
