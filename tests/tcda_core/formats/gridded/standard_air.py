"""An atmosphere known in closed form, and files that hold it in many makers' ways."""

from datetime import datetime

import eccodes
import numpy as np
import xarray as xr

TIME = datetime(2008, 9, 10, 6)
LEVELS = np.array([100.0, 200, 300, 500, 700, 850, 925, 1000])
LAT, LON = np.arange(-90.0, 91, 10), np.arange(0.0, 360, 10)
EXPONENT = 287.04 * 0.0065 / 9.80665


def closed_form(name, lat, lon, hpa=None):
    """A constant lapse rate of 6.5 K/km over a mountain, with winds that tell every place apart."""
    lat, lon = np.radians(lat), np.radians(lon)
    sea_level = 300.0 - 15.0 * np.sin(lat) ** 2 + 2.0 * np.sin(lat) + 0 * lon
    terrain = 2500.0 * np.maximum(np.cos(lat) * np.sin(lon) - 0.5, 0.0) / 0.5
    if hpa is None:
        ps = 101325.0 * (1 - 0.0065 * terrain / sea_level) ** (1 / EXPONENT)
        return {"terrain": terrain, "ps": ps, "skin": sea_level - 0.0065 * terrain, "slp": 101325.0 + 0 * ps}[name]
    t = sea_level * (hpa / 1013.25) ** EXPONENT
    return {
        "t": t,
        "height": (sea_level - t) / 0.0065,
        "q": 1e-4 * (hpa / 1000.0) ** 6 + 0 * t,
        "u": 10.0 * np.sin(lon) + 5.0 * np.sin(lat) + hpa / 100.0,
        "v": 7.0 * np.cos(lon) * np.cos(lat) - hpa / 200.0,
    }[name]


def assert_standard(view, tolerance=1.0):
    lat, lon = view.grid.lat, view.grid.lon
    assert (np.diff(view.pressure, axis=0) > 0).all()
    for name, error in {"u": 0.01, "v": 0.01, "t": 0.01, "q": 1e-7, "height": 1.0}.items():
        assert getattr(view, name).dtype == np.float32
        expected = closed_form(name, lat, lon, view.pressure / 100.0)
        np.testing.assert_allclose(getattr(view, name), expected, atol=error * tolerance, err_msg=name)
    np.testing.assert_allclose(view.ps, closed_form("ps", lat, lon), atol=10.0 * tolerance)
    np.testing.assert_allclose(view.terrain, closed_form("terrain", lat, lon), atol=tolerance)


def dataset(lat=LAT, lon=LON):
    """With CMIP's names."""
    aloft = {"ua": ("u", "m s-1"), "va": ("v", "m s-1"), "ta": ("t", "K"), "hus": ("q", "1"), "zg": ("height", "m")}
    ground = {"ps": ("ps", "Pa"), "orog": ("terrain", "m"), "ts": ("skin", "K"), "psl": ("slp", "Pa")}
    place = lat[:, np.newaxis], lon
    data = xr.Dataset(coords={"time": TIME, "plev": ("plev", LEVELS * 100, {"units": "Pa"}), "lat": lat, "lon": lon})
    for key, (name, units) in aloft.items():
        data[key] = ("plev", "lat", "lon"), closed_form(name, *place, LEVELS.reshape(-1, 1, 1)), {"units": units}
    for key, (name, units) in ground.items():
        data[key] = ("lat", "lon"), closed_form(name, *place), {"units": units}
    return data


def saved(data, path, **options):
    data.to_netcdf(path, **options)
    return path


LAT_LON = {
    "Ni": 36,
    "Nj": 19,
    "latitudeOfFirstGridPointInDegrees": 90,
    "latitudeOfLastGridPointInDegrees": -90,
    "longitudeOfFirstGridPointInDegrees": 0,
    "longitudeOfLastGridPointInDegrees": 350,
    "iDirectionIncrementInDegrees": 10,
    "jDirectionIncrementInDegrees": 10,
}


def message(sample, keys, values):
    """`values` is a function of the latitude and longitude that ecCodes gives each point."""
    handle = eccodes.codes_grib_new_from_samples(sample)
    for key, value in {"dataDate": 20080910, "dataTime": 600, **keys}.items():
        (eccodes.codes_set_array if key == "pv" else eccodes.codes_set)(handle, key, value)
    if "Ni" in keys:
        eccodes.codes_set_values(handle, np.arange(keys["Ni"] * keys["Nj"], dtype=float))
    lat, lon = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
    eccodes.codes_set(handle, "bitsPerValue", 24)
    eccodes.codes_set_values(handle, values(lat, lon))
    encoded = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return encoded


def grib(sample="regular_ll_pl_grib2", grid=LAT_LON, height="z"):
    def one(short, name, kind, hpa=None):
        keys = {**grid, "typeOfLevel": kind, "level": int(hpa or 0), "shortName": short}
        factor = 9.80665 if short == "z" else 1.0
        return message(sample, keys, lambda lat, lon: factor * closed_form(name, lat, lon, hpa))

    names = {"u": "u", "v": "v", "t": "t", "q": "q", height: "height"}
    aloft = [one(short, name, "isobaricInhPa", hpa) for short, name in names.items() for hpa in LEVELS]
    return b"".join([*aloft, one("sp", "ps", "surface"), one("z" if height == "z" else "orog", "terrain", "surface")])
