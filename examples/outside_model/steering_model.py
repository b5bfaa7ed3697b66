"""A small outside model: the storm drifts with the deep-layer wind of its driver.

Whatever the state has that the driver lacks is carried along by the driver's 850–250 hPa mean wind, and fades near
the edges. That is the oldest kind of track model. It imports nothing of tcda, and shows the whole exchange:

    python steering_model.py request.json
"""

import json
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage

METRES_PER_DEGREE = 111_195.0
LONGEST_STEP_SECONDS = 3 * 3600.0
STEERING_ERROR = 1.0  # m/s: each member's steering is off by about this much
EDGE_POINTS = 4


def moment(entry: dict[str, str]) -> np.datetime64:
    return np.datetime64(entry["time"].removesuffix("Z"), "s")


def driver_at(drivers: dict[np.datetime64, xr.Dataset], time: np.datetime64) -> xr.Dataset:
    """Linear in time between the driver's states."""
    before, after = max(t for t in drivers if t <= time), min(t for t in drivers if t >= time)
    share = (time - before) / (after - before) if after > before else 0.0
    return (1 - share) * drivers[before] + share * drivers[after]


def steering(driver: xr.Dataset) -> np.ndarray:
    """(u, v) [2, y, x], smoothed so that the driver's own storm does not steer."""
    layer = driver[["u", "v"]].sel(level=slice(0.25, 0.85)).mean("level")
    width = 4.0 / float(driver["lon"][1] - driver["lon"][0])
    return np.stack([ndimage.gaussian_filter(layer[name].values, width, mode="nearest") for name in "uv"])


def carry(anomaly: xr.Dataset, wind: np.ndarray, seconds: float) -> xr.Dataset:
    """One semi-Lagrangian step on the Mercator grid, whose cells are square."""
    lat, lon = anomaly["lat"].values, anomaly["lon"].values
    cell = METRES_PER_DEGREE * (lon[1] - lon[0]) * np.cos(np.radians(lat))[:, np.newaxis]
    y, x = np.indices((lat.size, lon.size))
    origin = [y - wind[1] * seconds / cell, x - wind[0] * seconds / cell]
    inside = np.minimum(np.minimum.reduce([y, x, y[::-1], x[:, ::-1]]) / EDGE_POINTS, 1.0)

    def moved(field: xr.DataArray) -> xr.DataArray:
        planes = [ndimage.map_coordinates(plane, origin) for plane in field.values.reshape(-1, *y.shape)]
        return field.copy(data=(inside * planes).reshape(field.shape))

    return anomaly.map(moved)


def main() -> None:
    request = json.loads(Path(sys.argv[1]).read_text())
    if not request["driver"]:
        sys.exit("this is a limited-area model, and needs a driver")
    drivers = {moment(entry): xr.load_dataset(entry["file"]).drop_vars("time") for entry in request["driver"]}
    state = xr.load_dataset(request["input"])
    now = state["time"].values.astype("datetime64[s]")
    anomaly = state.drop_vars("time") - driver_at(drivers, now)
    error = np.zeros((2, 1, 1))
    if request["seed"] is not None:
        error = np.random.default_rng(request["seed"]).normal(0.0, STEERING_ERROR, error.shape)

    longest = np.timedelta64(int(LONGEST_STEP_SECONDS * request["step_factor"]), "s")
    for output in request["outputs"]:
        while now < moment(output):
            step = min(longest, moment(output) - now)
            anomaly = carry(anomaly, steering(driver_at(drivers, now + step // 2)) + error, step.item().total_seconds())
            now = now + step
        forecast = driver_at(drivers, now) + anomaly
        forecast["q"] = forecast["q"].clip(min=0.0)
        forecast.assign_coords(time=now).to_netcdf(output["file"])
        print(f"member {request['member']} at {now}: lowest surface pressure {float(forecast['ps'].min()):.0f} Pa")


if __name__ == "__main__":
    main()
