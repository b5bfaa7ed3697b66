"""Decodes NCEP BUFR a few megabytes at a time, and finds values by mnemonic. The only user of earth2bufr."""

import functools
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import earth2bufr
import numpy as np
import pyarrow as pa

from tcda_core.formats.bufr_framing import TABLE_CATEGORY, MessageFrame

CHUNK_BYTES = 4 * 1024**2  # decoded, a chunk takes about seven times as much

# For each mnemonic, the index of the field that is it or holds it, and in the second case that field's own layout.
Layout = dict[str, tuple[int, "Layout | None"]]


@dataclass(frozen=True)
class Group:
    """For each level, one element of a nested sequence, or none.

    The decoder names sequences by position, which differs between files, so they are found by what they hold.
    """

    elements: pa.StructArray
    layout: Layout
    index: np.ndarray
    """Into `elements`; −1 where the level has none."""
    depth: np.ndarray
    """How many elements the level has from this one on: in an event stack, this event and the older ones."""
    _children: dict[int, "Group"] = field(default_factory=dict)
    one_each: bool = False
    """Whether `index` is 0, 1, 2, ... through all the elements, so that nothing need be looked up by it."""

    def has(self, mnemonic: str) -> bool:
        return mnemonic in self.layout

    def holding(self, mnemonic: str) -> "Group":
        """The first element of the nested sequence that holds the mnemonic: of an event stack, the newest event."""
        position, layout = self.layout.get(mnemonic, (0, None))
        if layout is None:
            return self
        if position not in self._children:
            self._children[position] = self._first_of(self.elements.field(position), layout)
        return self._children[position].holding(mnemonic)

    def _first_of(self, lists: pa.ListArray, layout: Layout) -> "Group":
        elements, offsets, count = lists.values, lists.offsets.to_numpy(), len(self.index)
        if not len(elements):
            return Group(elements, layout, np.full(count, -1, np.intp), np.zeros(count, np.int32))
        depth = self._at_levels(offsets[1:] - offsets[:-1], 0)
        if self.one_each and len(elements) == count and depth.all():
            return Group(elements, layout, self.index, depth, one_each=True)
        start = (self._at_levels(offsets[:-1], 0) + 1) * (depth > 0) - 1  # quicker than `where` on a ragged mask
        return Group(elements, layout, start.astype(np.intp), depth)

    def _at_levels(self, values: np.ndarray, otherwise: float) -> np.ndarray:
        return values if self.one_each else np.append(values, values.dtype.type(otherwise)).take(self.index)

    def older(self, steps: np.ndarray | int) -> "Group":
        if not np.any(steps):
            return self
        index = np.where(self.depth > steps, self.index + steps, -1)
        return Group(self.elements, self.layout, index, self.depth - steps)

    def __getitem__(self, mnemonic: str) -> np.ndarray:
        """The value at each level, or NaN, in an array that the caller may change."""
        if self.has(mnemonic):
            group = self.holding(mnemonic)
            values = group.elements.field(group.layout[mnemonic][0])
            numeric = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
            if numeric and values.null_count < len(values):
                found = values.to_numpy(zero_copy_only=False).astype(float, copy=False)
                return np.require(group._at_levels(found, np.nan), requirements="W")
        return np.full(len(self.index), np.nan)


@dataclass(frozen=True)
class Batch:
    """Reports of one message type, seen level by level. A report with no list of levels is one level."""

    reports: Group
    levels: Group
    frames: Sequence[MessageFrame]
    frame_index: np.ndarray
    """Each level's message, as an index into `frames`."""

    def stations(self) -> tuple[np.ndarray, list[str]]:
        """Each level's station, as an index into a list of ids."""
        encoded = self.reports.elements.field("SID").dictionary_encode(null_encoding="encode")
        ids = [str(text or "").strip(" \0") for text in encoded.dictionary.to_numpy(zero_copy_only=False)]
        return encoded.indices.to_numpy()[self.reports.index], ids


def decode(path: Path, label: str, frames: Sequence[MessageFrame], skipped: list[str]) -> Iterator[Batch]:
    """The batches of these messages, in order. Each message that cannot be decoded adds a line to `skipped`."""
    with path.open("rb") as file, tempfile.TemporaryDirectory(prefix="tcda-") as folder:
        for tables, messages in _chunks(frames):
            yield from _decode(file, label, tables, messages, Path(folder) / "chunk", skipped)


def _chunks(frames: Sequence[MessageFrame]) -> Iterator[tuple[list[MessageFrame], list[MessageFrame]]]:
    """Runs of data messages, each with the table messages in force. Joined files bring new tables midway."""
    tables: list[MessageFrame] = []
    messages: list[MessageFrame] = []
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
    file: IO[bytes],
    label: str,
    tables: list[MessageFrame],
    messages: list[MessageFrame],
    scratch: Path,
    skipped: list[str],
) -> Iterator[Batch]:
    """Decode the messages together or, if that fails, by halves, so that a bad one costs only itself."""
    frames = tables + messages
    scratch.unlink(missing_ok=True)  # ext4 writes a file to the disk at once if it was emptied and filled again
    with scratch.open("wb", 2**18) as chunk:
        chunk.writelines(frame.read(file) for frame in frames)
    try:
        with earth2bufr.open_bufr(scratch, strict=True) as source:
            batches = list(source.iter_batches(messages_per_batch=len(messages)))
    except BaseException as error:
        # Garbled tables can make the decoder panic, which Python sees as a class with no importable name.
        if not isinstance(error, ValueError) and type(error).__name__ != "PanicException":
            raise
        if len(messages) == 1:
            cause = re.sub(r"^Source BUFR message[^:]*: ", "", str(error))
            skipped.append(f"{messages[0].place(label)}: cannot be decoded ({cause})")
            return
        for half in (messages[: len(messages) // 2], messages[len(messages) // 2 :]):
            yield from _decode(file, label, tables, half, scratch, skipped)
        return
    for batch in batches:
        yield _by_level(batch.to_struct_array(), frames)


def _by_level(reports: pa.StructArray, frames: Sequence[MessageFrame]) -> Batch:
    layout = _layout(reports.type)
    position, level_layout = layout.get("CAT", (0, None))  # every level starts with its category
    levels, report = reports, np.arange(len(reports))
    level = report
    if level_layout:
        lists = reports.field(position)
        offsets = lists.offsets.to_numpy()
        levels, report, level = lists.values, np.repeat(report, np.diff(offsets)), np.arange(offsets[0], offsets[-1])
    one = np.ones(len(level), np.int32)
    message = reports.field("_source_message_index").to_numpy().astype(np.intp)
    used, frame_index = np.unique(message, return_inverse=True)
    by_level = Group(levels, level_layout or layout, level, one, one_each=len(level) == len(levels))
    by_report = Group(reports, layout, report, one) if level_layout else by_level
    return Batch(by_report, by_level, [frames[at] for at in used], frame_index[report])


@functools.lru_cache(maxsize=1024)
def _layout(struct: pa.StructType) -> Layout:
    layout: Layout = {}
    for position, member in reversed(list(enumerate(struct))):
        if pa.types.is_list(member.type) and pa.types.is_struct(member.type.value_type):
            nested = _layout(member.type.value_type)
            layout |= dict.fromkeys(nested, (position, nested))
        else:
            layout[member.name] = (position, None)
    return layout
