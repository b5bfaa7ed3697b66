"""Locks around the C libraries that are not thread-safe. Hold one from opening a file or message to closing it."""

import threading

NETCDF_LOCK = threading.RLock()
ECCODES_LOCK = threading.RLock()
