"""Products: folders of files that count only once their marker exists.

A writer fills `NAME.ATTEMPT/` and then writes `NAME.json`, which names that folder and the size and CRC-32 of each
file in it. Two writers of one product use different folders, so the product is whole whichever marker is left.

A working product, which lasts only until its cycle is closed, has all its files end to end in one, in the marker's
order. A member's forecast is then one request to an object store, and not two hundred.
"""

import hashlib
import itertools
import json
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar, runtime_checkable

import pandas as pd
from pydantic import ValidationError

from storage.errors import DamagedError
from storage.facts import Facts
from storage.files import Files
from storage.tables import parse_table, rejoined

Manifest = dict[str, list[int]]  # file: [size, CRC-32]
PACK = "pack"
F = TypeVar("F", bound=Facts)


@dataclass(frozen=True)
class Ref:
    """What tasks pass to each other in place of arrays."""

    name: str
    key: str


@runtime_checkable
class Keyed(Protocol):
    """Something that says what stands for it in a key, so that a change to its class changes no key."""

    @property
    def key(self) -> str: ...


def product_key(*parts: object) -> str:
    """The hash of whatever decides a product: settings, times and the keys of its inputs."""
    text = json.dumps(parts, sort_keys=True, default=lambda part: part.key if isinstance(part, Keyed) else str(part))
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def content_key(contents: Mapping[str, bytes]) -> str:
    """The key of a product made from outside files: the same files give the same one."""
    return product_key({path: hashlib.sha256(content).hexdigest() for path, content in contents.items()})


def attempt_folder(name: str) -> str:
    return f"{name}.{uuid.uuid4().hex[:8]}"


def table_bytes(table: pd.DataFrame) -> bytes:
    return table.to_parquet(index=False, compression="zstd")


def put(files: Files, folder: str, contents: Mapping[str, bytes], packed: bool = False) -> Manifest:
    """Write files into an attempt folder."""
    written = {PACK: b"".join(contents.values())} if packed else contents
    files.write_unseen({f"{folder}/{path}": content for path, content in written.items()})
    return {path: [len(content), zlib.crc32(content)] for path, content in contents.items()}


def commit(
    files: Files,
    ref: Ref,
    folder: str,
    manifest: Manifest,
    facts: Facts | Mapping[str, Any] | None = None,
    packed: bool = False,
) -> Ref:
    """Write the marker. `facts` are small results, read without opening the product."""
    written = facts.model_dump(mode="json") if isinstance(facts, Facts) else facts or {}
    marker = {"key": ref.key, "folder": folder, "facts": written, "files": manifest}
    files.write_json(f"{ref.name}.json", marker | ({"packed": True} if packed else {}))
    return ref


class Product:
    """A committed product. Every read is checked against the marker, so a lost chunk is an error and never a zero."""

    def __init__(self, files: Files, name: str, marker: Any) -> None:
        self.files = files
        try:
            self.ref = Ref(name, marker["key"])
            self.folder: str = marker["folder"]
            self.facts: dict[str, Any] = marker["facts"]
            self.manifest: Manifest = marker["files"]
            self._packed = "packed" in marker
        except (KeyError, TypeError):
            raise DamagedError(f"{files.label(name)}.json is damaged: it is not a product marker") from None

    def facts_as(self, kind: type[F]) -> F:
        """The facts as the record of this kind of product."""
        try:
            return kind.model_validate(self.facts)
        except ValidationError as error:
            field = ".".join(map(str, error.errors()[0]["loc"])) or "facts"
            raise DamagedError(f"{self.files.label(self.ref.name)}.json is damaged: `{field}` is unreadable") from None

    def read(self, paths: Iterable[str]) -> dict[str, bytes]:
        paths = list(paths)
        found = self._unpack(paths) if self._packed else self._separate(paths)
        contents = {}
        for path in paths:
            content = found.get(path)
            if content is None or [len(content), zlib.crc32(content)] != self.manifest.get(path):
                fault = "missing" if content is None else "not as it was written"
                raise DamagedError(f"{self.files.label(self.folder)}/{path} is {fault}")
            contents[path] = content
        return contents

    def _separate(self, paths: list[str]) -> dict[str, bytes]:
        found = self.files.read_many(f"{self.folder}/{path}" for path in paths)
        return {full[len(self.folder) + 1 :]: content for full, content in found.items()}

    def _unpack(self, paths: list[str]) -> dict[str, bytes]:
        ends = itertools.accumulate(size for size, _ in self.manifest.values())
        wanted = set(paths)
        spans = {
            path: (end - size, end)
            for (path, (size, _)), end in zip(self.manifest.items(), ends, strict=True)
            if path in wanted
        }
        pieces = self.files.read_spans(f"{self.folder}/{PACK}", list(spans.values()))
        return dict(zip(spans, pieces, strict=False))

    def batches(self, paths: Sequence[str]) -> Iterator[dict[str, bytes]]:
        """The files a few at a time, so that a whole ensemble is never in memory."""
        return (self.read(paths[first : first + 64]) for first in range(0, len(paths), 64))

    def table(self, name: str) -> pd.DataFrame:
        path, link, added = f"{name}.parquet", f"{name}.json", f"{name}-added.parquet"
        if link not in self.manifest:
            return parse_table(self.read([path])[path])
        contents = self.read([path, link, added])
        try:
            return rejoined(
                parse_table(contents[path]), parse_table(contents[added]), contents[link], self._other_table
            )
        except ValueError as error:
            raise DamagedError(f"{self.files.label(self.folder)}/{path} cannot be read: {error}") from None

    def _other_table(self, product: str, name: str) -> pd.DataFrame:
        if (marker := self.files.read_json(f"{product}.json")) is None:
            raise DamagedError(f"{self.files.label(product)} is missing")
        return Product(self.files, product, marker).table(name)

    def damage(self) -> str | None:
        """What is wrong with the product, if anything, found by reading all of it."""
        try:
            for _ in self.batches(list(self.manifest)):
                pass
        except DamagedError as error:
            return str(error)
        return None
