"""Whole-file reads and writes under one root. A file is either absent or complete, on disk as on S3."""

import contextlib
import functools
import inspect
import json
import os
import re
import uuid
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from storage.errors import DamagedError, StoreError
from storage.urls import filesystem, is_remote, with_retries
from tcda_core.config.credentials import redact

NEAR_BYTES = 2**16  # parts of a file with less between them are fetched in one request
TAKEN_OVER: set[str] = set()  # the stores whose lease this process has lost, and must no longer change


class Files:
    """Paths are relative to the root and use forward slashes."""

    def __init__(self, url: str) -> None:
        self.remote = is_remote(url)
        self.fs, root = filesystem(url)
        self.root = root.rstrip("/")
        self.url = url.rstrip("/") if self.remote else self.root

    def label(self, path: str = "") -> str:
        """The full name of a file, fit for a message."""
        return f"{redact(self.url)}/{path}".rstrip("/")

    def read_many(self, paths: Iterable[str]) -> dict[str, bytes]:
        """The contents of those that exist."""
        wanted = {f"{self.root}/{path}": path for path in paths}
        found: dict[str, bytes] = {}

        def fetch() -> None:
            for full, content in zip(list(wanted), self._cat(list(wanted)), strict=True):
                if isinstance(content, bytes):
                    found[wanted.pop(full)] = content
                elif isinstance(content, FileNotFoundError | NotADirectoryError):
                    del wanted[full]
                else:
                    faults.append(content)
            if wanted:
                raise faults[-1]

        faults: list[Exception] = []
        with_retries(fetch, self.url, "read")
        return found

    def _cat(self, paths: list[str]) -> list[bytes | Exception]:
        if self.remote and self.fs.async_impl:
            whole = _in_one_request(self.fs.__class__)
            return self.fs.cat_ranges(paths, None, None, on_error="return", **whole) if paths else []
        contents: list[bytes | Exception] = []
        for path in paths:
            try:
                contents.append(self.fs.cat_file(path) if self.remote else Path(path).read_bytes())
            except OSError as error:
                contents.append(error)
        return contents

    def read_spans(self, path: str, spans: Sequence[tuple[int, int]]) -> list[bytes]:
        """Parts of a file, from each start to its end, in ascending order. There are none if the file is absent."""
        full = f"{self.root}/{path}"

        def fetch() -> list[bytes]:
            if self.remote:
                return _remote_spans(self.fs, full, spans)
            with open(full, "rb", buffering=0) as file:
                return [os.pread(file.fileno(), end - start, start) for start, end in spans]

        try:
            return with_retries(fetch, self.url, "read")
        except FileNotFoundError:
            return []

    def write_unseen(self, contents: Mapping[str, bytes]) -> None:
        """Write files that nobody reads until they are vouched for, and so need not appear whole."""
        if self.remote:
            self.write_many(contents)
        else:
            self._write(lambda: _write_plainly(self.root, contents))

    def write_many(self, contents: Mapping[str, bytes]) -> None:
        full = {f"{self.root}/{path}": content for path, content in contents.items()}
        self._write(lambda: self._put(full))

    def _write(self, action: Callable[[], None]) -> None:
        self._check_hold()
        try:
            with_retries(action, self.url, "write to")
        except FileNotFoundError:
            raise StoreError(f"cannot write to {self.label()}: its bucket or folder does not exist") from None

    def _check_hold(self) -> None:
        if self.url in TAKEN_OVER:
            raise StoreError(f"another run has taken {self.label()} over, as this one was out of touch for too long")

    def _put(self, contents: Mapping[str, bytes]) -> None:
        if self.remote and self.fs.async_impl:
            self.fs.pipe(dict(contents))
            return
        for folder in {os.path.dirname(path) for path in contents}:
            self.fs.makedirs(folder, exist_ok=True)
        for path, content in contents.items():
            partial = f"{path}.{uuid.uuid4().hex[:8]}.partial"
            if self.remote:
                self.fs.pipe_file(partial, content)
                self.fs.mv(partial, path)
            else:
                _replace(Path(partial), path, content)

    def read_json(self, path: str) -> Any:
        """The parsed file, or None where there is none."""
        content = self.read_many([path]).get(path)
        try:
            return None if content is None else json.loads(content)
        except ValueError:
            raise DamagedError(f"{self.label(path)} is damaged: it is not JSON") from None

    def write_json(self, path: str, value: Any) -> None:
        self.write_many({path: json.dumps(value).encode()})

    def revision(self, path: str) -> str | None:
        """The ETag of a file on S3, for `write_json_if`. Elsewhere, and where there is no such file, None."""
        try:
            return with_retries(lambda: self.fs.info(f"{self.root}/{path}"), self.url, "read").get("ETag")
        except FileNotFoundError:
            return None

    def write_json_if(self, path: str, value: Any, revision: str | None) -> None:
        """Write only over this revision, or with None, only where there is no file.

        Read the file to learn whether that happened: a write may succeed although its answer is lost.
        """
        if not self.fs.async_impl:  # FTP and its like have no conditional write
            self.write_json(path, value)
            return
        condition = {"mode": "create"} if revision is None else {"IfMatch": revision}

        def put() -> None:
            try:
                self.fs.pipe_file(f"{self.root}/{path}", json.dumps(value).encode(), **condition)
            except Exception as error:
                answer = f"{error!r} {error.__cause__!r}"
                if "NotImplemented" in answer:  # an older server of the S3 kind
                    self.fs.pipe_file(f"{self.root}/{path}", json.dumps(value).encode())
                elif not re.search(
                    "FileExists|Precondition|ConditionalRequestConflict|NoSuchKey|ResourceExists", answer
                ):
                    raise

        self._write(put)

    def sizes(self, folder: str = "") -> dict[str, int]:
        """Every file below a folder, with its size."""
        base = f"{self.root}/{folder}".rstrip("/")
        try:
            found = with_retries(lambda: self.fs.find(base, detail=True), self.url, "list")
        except FileNotFoundError:
            return {}
        return {name[len(self.root) + 1 :]: info["size"] for name, info in found.items()}

    def children(self, folder: str = "") -> list[str]:
        """The names directly in a folder."""
        base = f"{self.root}/{folder}".rstrip("/")
        try:
            names = with_retries(lambda: self.fs.ls(base, detail=False), self.url, "list")
        except FileNotFoundError:
            return []
        return sorted({name.rstrip("/").rsplit("/", 1)[-1] for name in names})

    def remove(self, paths: Iterable[str]) -> None:
        """Remove files, and the folders that this empties."""
        self._check_hold()
        full = [f"{self.root}/{path}" for path in paths]
        if self.remote:
            if full:
                with contextlib.suppress(FileNotFoundError):
                    with_retries(lambda: self.fs.rm(full), self.url, "remove files from")
            return
        for path in full:
            with contextlib.suppress(FileNotFoundError):
                with_retries(Path(path).unlink, self.url, "remove files from")
        for folder in sorted({os.path.dirname(path) for path in full}, reverse=True):
            with contextlib.suppress(OSError):
                while folder != self.root:
                    os.rmdir(folder)
                    folder = os.path.dirname(folder)


def _remote_spans(fs: Any, path: str, spans: Sequence[tuple[int, int]]) -> list[bytes]:
    joined: list[list[int]] = []
    for start, end in (span for span in spans if span[0] < span[1]):
        if joined and start - joined[-1][1] < NEAR_BYTES:
            joined[-1][1] = end
        else:
            joined.append([start, end])
    starts = [start for start, _ in joined]
    blocks = (
        fs.cat_ranges([path] * len(joined), starts, [end for _, end in joined], on_error="return") if joined else []
    )
    for fault in (block for block in blocks if isinstance(block, Exception)):
        if "InvalidRange" in f"{fault!r} {fault.__cause__!r}":  # the file has been cut short
            return []
        raise fault
    places = (bisect_right(starts, start) - 1 for start, _ in spans)
    return [
        blocks[n][start - starts[n] : end - starts[n]] if start < end else b""
        for n, (start, end) in zip(places, spans, strict=True)
    ]


@functools.cache
def _in_one_request(kind: Any) -> dict[str, int]:
    """Options for reading a whole file. s3fs would first ask for its size, to fetch a large one in parts."""
    return {"max_concurrency": 1} if "max_concurrency" in inspect.signature(kind._cat_file).parameters else {}


def _write_plainly(root: str, contents: Mapping[str, bytes]) -> None:
    for folder in {os.path.dirname(path) for path in contents}:
        os.makedirs(f"{root}/{folder}", exist_ok=True)
    for path, content in contents.items():
        try:
            with open(f"{root}/{path}", "wb") as file:
                file.write(content)
        except OSError:
            Path(root, path).unlink(missing_ok=True)  # on a full disk it holds the last free space
            raise


def _replace(partial: Path, path: str, content: bytes) -> None:
    try:
        partial.write_bytes(content)
        os.replace(partial, path)
    except OSError:
        partial.unlink(missing_ok=True)  # on a full disk it holds the last free space
        raise
