import numpy as np
import pytest
import xarray as xr

from storage.arrays import encode_dataset, read_dataset
from storage.ensembles import bands, encode_band, encode_frame, read_band, read_member
from storage.errors import DamagedError
from storage.products import Ref, attempt_folder, commit, put
from storage.store import Store


def state(seed):
    rng = np.random.default_rng(seed)
    return xr.Dataset(
        {
            "t": (("level", "y", "x"), rng.normal(280, 9, (3, 8, 5)).astype("f4"), {"units": "K"}),
            "v": (("level", "y_face", "x"), rng.normal(size=(3, 9, 5)).astype("f4"), {"units": "m s-1"}),
            "category": (("y", "x"), rng.integers(0, 9, (8, 5)).astype("i4")),
            "eta": ("level", np.array([0.2, 0.5, 0.9], "f4")),
        },
        {"time": np.datetime64("2008-09-09T06:30", "s"), "lat": (("y", "x"), np.arange(40.0).reshape(8, 5))},
        {"dx": np.float32(24e3)},
    )


@pytest.mark.parametrize("band_rows", [None, 3, 4])
def test_plain_xarray_reads_what_was_written(store, band_rows):
    product = store.open(store.save(Ref("a", "1"), encode_dataset("state.zarr", state(0), band_rows)))
    opened = xr.open_zarr(f"{store.files.url}/{product.folder}/state.zarr", chunks=None).load()
    xr.testing.assert_identical(opened, state(0))
    xr.testing.assert_identical(read_dataset(product, "state.zarr"), state(0))


@pytest.mark.parametrize("band_rows", [2, 3, 4, 8])
def test_bands_written_apart_make_one_ensemble_even_with_a_staggered_extra_row(tmp_path, band_rows):
    store, members = Store(str(tmp_path)), (0, 2, 5)
    products = [
        store.open(store.save(Ref(f"m{k}", "1"), encode_dataset("s.zarr", state(k), band_rows))) for k in members
    ]
    folder = attempt_folder("ensemble")
    frames = encode_frame("members", state(0), band_rows, members)
    manifest = put(store.files, folder, frames | encode_frame("increments", state(0), band_rows, members, ["t"]))
    for rows in bands(8, band_rows):
        band = read_band(products, "s.zarr", rows)
        chunks = encode_band("members", band, rows, band_rows, members=True)
        chunks |= encode_band("increments", {"t": np.ones_like(band["t"])}, rows, band_rows, members=True)
        assert not chunks.keys() & manifest.keys(), "a chunk has two writers"
        manifest |= put(store.files, folder, chunks)
    ensemble = store.open(commit(store.files, Ref("ensemble", "1"), folder, manifest))

    analysis, background = read_member(ensemble, 1)
    xr.testing.assert_identical(analysis, state(2))
    np.testing.assert_array_equal(background["t"], state(2)["t"] - 1)
    opened = xr.open_zarr(tmp_path / folder / "members.zarr", chunks=None)
    np.testing.assert_array_equal(opened["v"].sel(member=5), state(5)["v"])


def test_arrays_of_no_observations_come_back(store):
    empty = xr.Dataset({"y": (("observation", "k"), np.zeros((0, 4), "f4"))})
    assert read_dataset(store.open(store.save(Ref("a", "1"), encode_dataset("e.zarr", empty))), "e.zarr")[
        "y"
    ].shape == (0, 4)


@pytest.mark.parametrize("fault", ["missing", "not as it was written"])
def test_a_lost_or_changed_chunk_is_never_read_as_data(store, fault):
    ref = store.save(Ref("a", "1"), encode_dataset("state.zarr", state(0), 4))
    chunk = f"{store.open(ref).folder}/state.zarr/t/c.0.1.0"
    content = store.files.read_many([chunk])[chunk]
    if fault == "missing":
        store.files.remove([chunk])
    else:
        store.files.write_many({chunk: content[:-1] + bytes([content[-1] ^ 1])})
    with pytest.raises(DamagedError, match=f"t/c.0.1.0 is {fault}"):
        read_dataset(store.open(ref), "state.zarr")
    assert not store.holds(ref)
