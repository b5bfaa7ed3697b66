"""An experiment's store: its header, and the products in it."""

from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version
from typing import Any

from storage import layout
from storage.errors import DamagedError, StoreError
from storage.facts import Facts
from storage.files import Files
from storage.products import Manifest, Product, Ref, attempt_folder, commit, put


class Store:
    def __init__(self, url: str) -> None:
        self.files = Files(url)
        self.label = self.files.label()

    def find_header(self) -> dict[str, Any] | None:
        """The name, settings and origin of the experiment, or None where no store has been made."""
        header = self.files.read_json(layout.HEADER)
        if header is None:
            return None
        if not isinstance(header, dict) or not isinstance(header.get("format_version"), int):
            raise DamagedError(f"{self.files.label(layout.HEADER)} is damaged: it gives no format version")
        if header["format_version"] > layout.FORMAT_VERSION:
            raise StoreError(
                f"{self.label} has format version {header['format_version']}, and this tcda reads up to "
                f"{layout.FORMAT_VERSION}; upgrade tcda"
            )
        return header

    def header(self) -> dict[str, Any]:
        header = self.find_header()
        if header is None:
            raise StoreError(f"{self.label} is not a tcda store: it has no {layout.HEADER}")
        return header

    def write_header(self, header: Mapping[str, Any]) -> None:
        """A store keeps the format version and the release that it was made with."""
        made_with = {"format_version": layout.FORMAT_VERSION, "tcda_version": version("tcda")}
        self.files.write_json(layout.HEADER, {**made_with, **header})

    def find(self, name: str) -> Product | None:
        marker = self.files.read_json(f"{name}.json")
        return None if marker is None else Product(self.files, name, marker)

    def open(self, product: Ref | str) -> Product:
        name = product if isinstance(product, str) else product.name
        found = self.find(name)
        if found is None or (isinstance(product, Ref) and found.ref != product):
            raise DamagedError(f"{self.files.label(name)} is {'missing' if found is None else 'from another run'}")
        return found

    def holds(self, product: Ref | str) -> bool:
        """Whether a product is committed, under this key if one is given, and every byte of it is as written."""
        try:
            return self.open(product).damage() is None
        except DamagedError:
            return False

    def save(self, ref: Ref, contents: Mapping[str, bytes], facts: Facts | Mapping[str, Any] | None = None) -> Ref:
        """Write and commit a product."""
        folder, packed = attempt_folder(ref.name), layout.is_working(ref.name) and len(contents) > 1
        return commit(self.files, ref, folder, put(self.files, folder, contents, packed), facts, packed)

    def copy(self, product: Product, ref: Ref, prefix: str = "") -> Ref:
        """Commit the facts of a product of any store, and those of its files that begin with `prefix`."""
        folder, paths = attempt_folder(ref.name), [path for path in product.manifest if path.startswith(prefix)]
        manifest: Manifest = {}
        for contents in product.batches(paths):
            manifest |= put(self.files, folder, contents)
        return commit(self.files, ref, folder, manifest, product.facts)

    def times(self) -> list[datetime]:
        """Every cycle that has a folder, finished or not."""
        return [time for time in map(layout.parse_cycle, self.files.children(layout.CYCLES)) if time is not None]
