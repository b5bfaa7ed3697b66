from concurrent.futures import ThreadPoolExecutor

import pytest

from storage import layout
from storage.errors import DamagedError, StoreError
from storage.products import Ref, attempt_folder, put
from storage.upkeep.lock import StoreBusyError, exclusive
from storage.upkeep.retention import sweep


def test_files_without_a_marker_are_no_product(store):
    put(store.files, attempt_folder("a"), {"x": b"1"})
    assert store.find("a") is None


def test_a_product_of_other_inputs_is_not_taken_for_this_one(store):
    store.save(Ref("a", "old"), {"x": b"1"})
    assert store.holds(Ref("a", "old"))
    assert not store.holds(Ref("a", "new"))


def test_racing_writers_leave_one_whole_product(store):
    def write(writer):
        store.save(Ref("a", "1"), {f"part{n}": bytes([writer]) * 1000 for n in range(5)})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(8)))
    product = store.open("a")
    assert len(set(product.read(product.manifest).values())) == 1


def test_sweeping_keeps_the_named_products_and_nothing_else(store):
    store.save(Ref("c/kept", "0"), {"x": b"superseded"})
    kept = store.save(Ref("c/kept", "1"), {"g.zarr/x": b"1"})
    store.save(Ref("c/work/other", "1"), {"x": b"1"})
    put(store.files, attempt_folder("c/cut-short"), {"x": b"1"})
    sweep(store, "c", ["c/kept"])
    assert set(store.files.sizes("c")) == {"c/kept.json", f"{store.open(kept).folder}/g.zarr/x"}


def test_a_second_run_is_refused_until_the_first_ends(store):
    with exclusive(store.files), pytest.raises(StoreBusyError, match="another run"), exclusive(store.files):
        pass
    with exclusive(store.files):
        assert layout.LOCK in store.files.children()


def test_a_store_of_a_later_format_is_refused(store):
    store.files.write_json(layout.HEADER, {"format_version": layout.FORMAT_VERSION + 1})
    with pytest.raises(StoreError, match="upgrade tcda"):
        store.header()


PARTS = {"a.zarr/x": b"first", "empty": b"", "wide": bytes(100_000), "last": b"end"}


def test_a_working_product_is_one_file_whose_parts_are_read_alone(store):
    product = store.open(store.save(Ref("c/work/member", "1"), PARTS))
    assert set(store.files.sizes("c")) == {"c/work/member.json", f"{product.folder}/pack"}
    for wanted in (PARTS, ["last", "a.zarr/x"], ["empty"], []):
        assert product.read(wanted) == {path: PARTS[path] for path in wanted}


@pytest.mark.parametrize("left", [None, 3, 100_006])
def test_a_lost_or_short_pack_is_damage(store, left):
    product = store.open(store.save(Ref("c/work/member", "1"), PARTS))
    path = f"{product.folder}/pack"
    store.files.remove([path])
    if left is not None:
        store.files.write_many({path: b"".join(PARTS.values())[:left]})
    with pytest.raises(DamagedError, match="last is"):
        product.read(["last"])
    assert not store.holds(product.ref)
