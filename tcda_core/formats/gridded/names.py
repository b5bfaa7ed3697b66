"""What a netCDF variable is, from its name and attributes, and its units in SI."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from tcda_core.constants import FREEZING, GRAVITY, KNOT

# As ERA5, cfgrib, CMIP, CAM, MERRA, the NCEP reanalyses, NOMADS, THREDDS, wgrib2 and the relief data sets have them.
_ALIASES = {
    "u": "u ua uwnd ugrd ugrdprs u_grd u_wind u_component_of_wind eastward_wind x_wind grid_eastward_wind",
    "v": "v va vwnd vgrd vgrdprs v_grd v_wind v_component_of_wind northward_wind y_wind grid_northward_wind",
    "t": "t ta air tmp tmpprs temp temperature air_temperature",
    "q": "q qv hus shum spfh spfhprs specific_humidity",
    "rh": "r rh hur rhum relhum rhprs r_h relative_humidity",
    "height": "z z3 zg gh h hgt hgtprs height geopotential geopotential_height",
    "pressure": "p pres pressure air_pressure",
    "ps": "ps sp psfc pressfc surface_pressure surface_air_pressure",
    "slp": "slp msl psl mslp prmsl prmslmsl mslet mean_sea_level_pressure sea_level_pressure pressure_reduced_to_msl "
    "air_pressure_at_mean_sea_level air_pressure_at_sea_level",
    "terrain": "terrain orog orography hgtsfc phis rose topo elevation relief surface_altitude surface_geopotential "
    "geopotential_at_surface height_above_mean_sea_level",
    "land": "land lsm landsfc landmask landfrac sftlf frland land_sea_mask land_area_fraction land_binary_mask "
    "land_cover_0__sea_1__land",
    "sst": "sst sstk tos analysed_sst sea_surface_temperature sea_surface_foundation_temperature",
    "skin": "ts skt tsk tmpsfc skin_temperature surface_temperature",
    "t2": "t2 t2m 2t var_2t tas trefht tmp2m 2m_temperature",
    "u10": "u10 u10m 10u var_10u uas ugrd10m 10m_u_component_of_wind",
    "v10": "v10 v10m 10v var_10v vas vgrd10m 10m_v_component_of_wind",
}
NAMES = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
ALOFT = ("u", "v", "t", "q", "rh", "height", "pressure")
AT_GROUND = {"t": "skin", "height": "terrain", "pressure": "ps"}
ABOVE_GROUND = {("u", 10.0): "u10", ("v", 10.0): "v10", ("t", 2.0): "t2"}

_ON_PRESSURE = re.compile(r"(.+?)_?(\d{3,4}|\d+(?=mb|hpa))(?:mb|hpa)?")
_ON_HEIGHT = re.compile(r"(.+)_(\d+)maboveground")
_ON_GROUND = re.compile(r"(.+?)_(?:surface|p0_l1_\w+|\d+_sfc\w*)")
_SUFFIXED = re.compile(
    r"(.+?)_(?:isobaric|height_above_ground|msl|meansealevel|p0_l10[013]_\w+|\d+_(?:isbl|htgl|msl)\w*)"
)

PASCALS = {
    **dict.fromkeys(("pa", "pascal", "pascals"), 1.0),
    **dict.fromkeys(("hpa", "mb", "mbar", "millibar", "millibars", "hectopascal", "hectopascals"), 100.0),
    "kpa": 1000.0,
}
_SPEEDS = {
    **dict.fromkeys(("", "m/s", "ms-1", "m/sec", "meter/second", "meters/second", "meterspersecond"), 1.0),
    **dict.fromkeys(("kt", "kts", "knot", "knots"), KNOT),
    "km/h": 1 / 3.6,
}
_HEIGHTS = {
    **dict.fromkeys(("", "m", "gpm", "meter", "meters", "metre", "metres", "geopotentialmeters"), 1.0),
    **dict.fromkeys(("m2s-2", "m2/s2", "m+2s-2", "j/kg", "jkg-1"), 1.0 / GRAVITY),
    "dam": 10.0,
    "km": 1000.0,
}
_FACTORS = {
    **dict.fromkeys(("u", "v", "u10", "v10"), _SPEEDS),
    **dict.fromkeys(("height", "terrain"), _HEIGHTS),
    **dict.fromkeys(("ps", "slp", "pressure"), PASCALS),
    "q": {**dict.fromkeys(("", "1", "kg/kg", "kgkg-1", "g/g"), 1.0), "g/kg": 1e-3, "gkg-1": 1e-3, "grams/kg": 1e-3},
    "rh": {"": 0.01, "%": 0.01, "percent": 0.01, "1": 1.0, "fraction": 1.0},
}


def plain_units(attributes: Mapping[Any, Any]) -> str:
    return re.sub(r"[\s*^._]", "", str(attributes.get("units", "")).lower())


def identify(variable: str, attributes: Mapping[Any, Any]) -> tuple[str, float | None] | None:
    """(field name, pressure level in Pa if the variable's name gives one), or None for a variable of no use."""
    key = variable.lower().replace("-", "_")
    if key in NAMES:
        return NAMES[key], None
    if (match := _ON_PRESSURE.fullmatch(key)) and NAMES.get(match[1]) in ALOFT:
        # ERA5's u100 is at 100 m, and no level that high matters enough to guess.
        return None if key in ("u100", "v100", "u200", "v200") else (NAMES[match[1]], 100.0 * float(match[2]))
    if match := _ON_HEIGHT.fullmatch(key):
        name = ABOVE_GROUND.get((NAMES.get(match[1], ""), float(match[2])))
    elif (match := _ON_GROUND.fullmatch(key)) and match[1] in NAMES:
        name = AT_GROUND.get(NAMES[match[1]], NAMES[match[1]])
    elif (match := _SUFFIXED.fullmatch(key)) and match[1] in NAMES:
        name = NAMES[match[1]]
    else:
        name = NAMES.get(str(attributes.get("standard_name", "")))
    return (name, None) if name else None


def to_si(name: str, values: np.ndarray, units: str) -> np.ndarray:
    """Where a file names no unit, the size of a temperature, a surface pressure or a land fraction tells it."""
    largest = np.fmax.reduce(values, axis=None)
    if name in ("t", "t2", "skin", "sst"):
        if units.endswith(("f", "fahrenheit")):
            return (values - 32.0) / 1.8 + FREEZING
        kelvin = units.endswith(("k", "kelvin", "kelvins"))
        return values if kelvin or (largest > 90.0 and not units.endswith(("c", "celsius"))) else values + FREEZING
    if name == "land":
        return values / 100.0 if units in ("%", "percent") or largest > 50.0 else values
    if name in ("ps", "slp") and not units:
        return values * 100.0 if largest < 2000.0 else values
    if units not in _FACTORS[name]:
        raise ValueError(f"its unit {units!r} is not known")
    return values * _FACTORS[name][units]
