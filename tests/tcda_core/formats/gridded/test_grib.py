import gzip
import tarfile

import eccodes
import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tcda_core.errors import InputError
from tcda_core.formats.initial_state import read_atmosphere
from tcda_core.formats.tracker_input import read_tracker_fields
from tests.tcda_core.formats.gridded.standard_air import LAT_LON, TIME, assert_standard, closed_form, grib, message

NORTHWARD = {"jScansPositively": 1, "latitudeOfFirstGridPointInDegrees": -90, "latitudeOfLastGridPointInDegrees": 90}
WESTWARD = {"iScansNegatively": 1, "longitudeOfFirstGridPointInDegrees": 350, "longitudeOfLastGridPointInDegrees": 0}
ACROSS_ZERO = {"Ni": 13, "longitudeOfFirstGridPointInDegrees": 340, "longitudeOfLastGridPointInDegrees": 100}


@pytest.fixture(scope="module")
def whole():
    return grib()


def written(folder, content):
    (folder / "state").write_bytes(content)
    return folder / "state"


@pytest.mark.parametrize(
    ("sample", "changes", "height"),
    [
        ("regular_ll_pl_grib1", {}, "z"),
        ("regular_ll_pl_grib1", {"centre": 7, "table2Version": 2}, "gh"),
        ("regular_ll_pl_grib2", {"centre": 7, **NORTHWARD}, "gh"),
        ("regular_ll_pl_grib2", WESTWARD, "z"),
        ("regular_ll_pl_grib2", {"jPointsAreConsecutive": 1}, "z"),
        ("regular_ll_pl_grib2", ACROSS_ZERO, "z"),
    ],
)
def test_either_edition_is_read_in_any_scanning_order(tmp_path, sample, changes, height):
    view = read_atmosphere(written(tmp_path, grib(sample, LAT_LON | changes, height)))
    assert_standard(view)
    assert view.time == TIME
    assert view.grid.periodic == (changes is not ACROSS_ZERO)


@pytest.mark.parametrize("sample", ["reduced_gg_pl_32_grib1", "regular_gg_pl_grib2"])
def test_gaussian_grids_come_out_regular(tmp_path, sample):
    view = read_atmosphere(written(tmp_path, grib(sample, {})))
    assert view.grid.periodic
    assert_allclose(np.sin(np.radians(view.grid.latitudes)), np.polynomial.legendre.leggauss(64)[0], atol=1e-5)
    assert_allclose(view.u, closed_form("u", view.grid.lat, view.grid.lon, view.pressure / 100), atol=0.15)


def test_hybrid_levels_take_their_pressure_from_the_coefficients(tmp_path):
    a, b = np.array([10000.0, 20000, 15000, 5000, 0]), np.array([0.0, 0.1, 0.4, 0.8, 1])

    def one(short, level, values):
        keys = {**LAT_LON, "typeOfLevel": "hybrid", "PVPresent": 1, "pv": [*a, *b], "level": level, "shortName": short}
        return message("regular_ll_pl_grib2", keys, values)

    def aloft(name, k):
        def values(lat, lon):
            return closed_form(
                name, lat, lon, (a[k : k + 2] + np.outer(closed_form("ps", lat, lon), b[k : k + 2])).mean(1) / 100
            )

        return one(name, k + 1, values)

    parts = [aloft(name, k) for name in "uvtq" for k in range(4)]
    parts.append(one("lnsp", 1, lambda lat, lon: np.log(closed_form("ps", lat, lon))))
    parts.append(one("z", 1, lambda lat, lon: 9.80665 * closed_form("terrain", lat, lon)))
    view = read_atmosphere(written(tmp_path, b"".join(parts)))
    assert_allclose(view.pressure[-1], 2500 + 0.9 * closed_form("ps", view.grid.lat, view.grid.lon), rtol=1e-5)
    assert_allclose(view.t, closed_form("t", view.grid.lat, view.grid.lon, view.pressure / 100), atol=0.01)
    assert_allclose(view.terrain, closed_form("terrain", view.grid.lat, view.grid.lon), atol=0.1)


def test_winds_along_a_lambert_grid_are_turned_to_the_earth(tmp_path):
    grid = {
        "gridType": "lambert",
        "Ni": 30,
        "Nj": 20,
        "DxInMetres": 100_000,
        "DyInMetres": 100_000,
        "scanningMode": 64,
        "latitudeOfFirstGridPointInDegrees": 20,
        "longitudeOfFirstGridPointInDegrees": 260,
        "LoVInDegrees": 265,
        "LaDInDegrees": 30,
        "Latin1InDegrees": 30,
        "Latin2InDegrees": 30,
        "shapeOfTheEarth": 6,
        "resolutionAndComponentFlags": 56,
        "level": 850,
    }
    parts = [
        message("regular_ll_pl_grib2", {**grid, "shortName": name}, lambda lat, lon, speed=speed: speed + 0 * lat)
        for name, speed in (("u", 0.0), ("v", 10.0))
    ]
    (fields,) = read_tracker_fields(written(tmp_path, b"".join(parts)))
    lambert = pyproj.Proj(proj="lcc", lat_1=30, lat_2=30, lon_0=265, R=6371229)
    bearing = np.radians(lambert.get_factors(fields.grid.lon, fields.grid.lat).meridian_convergence)
    assert_allclose(fields.u850, 10 * np.sin(bearing), atol=0.01)
    assert fields.u850.max() > 2.0


def test_v_is_found_where_it_shares_a_message_with_u(data):
    path = data / "gridded" / "gfs_2004120912_f072_2p5.grib2"
    (fields,) = read_tracker_fields(path)
    eccodes.codes_grib_multi_support_on()
    try:
        with path.open("rb") as file:
            while handle := eccodes.codes_grib_new_from_file(file):
                if (eccodes.codes_get(handle, "shortName"), eccodes.codes_get(handle, "level")) == ("v", 850):
                    expected = eccodes.codes_get_values(handle).reshape(73, 144)[::-1]
                eccodes.codes_release(handle)
            eccodes.codes_grib_multi_support_reset_file(file)
    finally:
        eccodes.codes_grib_multi_support_off()
    assert_array_equal(fields.v850, expected.astype(np.float32))


def test_packed_files_and_bulletin_headers_are_no_obstacle(tmp_path, whole):
    half = whole.index(b"GRIB", len(whole) // 2)
    (tmp_path / "a").write_bytes(gzip.compress(whole[:half]))
    (tmp_path / "b").write_bytes(b"\x01\r\r\nHTRA85 KWBC 100600\r\r\n" + whole[half:] + bytes(100))
    with tarfile.open(tmp_path / "both", "w") as archive:
        archive.add(tmp_path / "a", "a")
        archive.add(tmp_path / "b", "b")
    assert_standard(read_atmosphere(tmp_path / "both"))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda whole: whole[:-10], "message 42 at byte .* is cut short"),
        (lambda whole: whole + b"GRIB\0\0", "message 43 at byte .* is cut short"),
        (lambda whole: whole[:500] + whole[600:], "message 1 at byte 0 is damaged"),
        (lambda whole: whole[:16] + bytes(4) + whole[20:], "sections do not fit"),
        (lambda whole: b"<html>404: GRIB file not found</html>", "not a GRIB, netCDF or zarr file"),
        (lambda whole: b"", "empty"),
    ],
)
def test_damage_is_refused_with_its_place(tmp_path, whole, damage, cause):
    with pytest.raises(InputError, match=f"state.*{cause}"):
        read_atmosphere(written(tmp_path, damage(whole)))


def test_a_file_of_several_members_is_refused(tmp_path):
    keys = {**LAT_LON, "productDefinitionTemplateNumber": 1, "shortName": "u", "level": 850}
    parts = [message("regular_ll_pl_grib2", {**keys, "perturbationNumber": k}, lambda lat, lon: lat) for k in (1, 2)]
    with pytest.raises(InputError, match="2 ensemble members"):
        read_tracker_fields(written(tmp_path, b"".join(parts)))


def test_spherical_harmonics_are_refused_with_a_remedy(tmp_path):
    handle = eccodes.codes_grib_new_from_samples("sh_pl_grib2")
    path = written(tmp_path, eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    with pytest.raises(InputError, match="spherical harmonics"):
        read_atmosphere(path)
