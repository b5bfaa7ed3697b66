import numpy as np


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def area_rms(values, lat, where=True):
    """Over the points of a latitude–longitude grid, each weighted by its area."""
    weights = np.broadcast_to(np.cos(np.radians(lat)) * where, values.shape)
    return float(np.sqrt(np.average(np.square(values), weights=weights)))
