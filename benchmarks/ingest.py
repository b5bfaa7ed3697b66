"""Time and memory to ingest large PREPBUFR files, against the bare decoder.

    python benchmarks/ingest.py [MEGABYTES ...]

The files are the four real GDAS samples over and over, each time with a new date so that no report repeats.
Each figure comes from a fresh process, on one thread.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

import earth2bufr

from tcda_core.config.offline_qc import OfflineQcSettings
from tcda_core.formats.bufr_framing import TABLE_CATEGORY, find_messages
from tcda_core.formats.observation_files import read_observations
from tcda_core.observations.offline_qc import offline_qc

DATA = Path(os.environ.get("TCDA_DATA", Path(__file__).parents[2] / "shared" / "data"))
FIRST_CYCLE = datetime(2020, 1, 1, 12)
DATE_BYTES = slice(20, 24)  # year, month, day and hour in an edition 3 message


def build(path: Path, megabytes: float) -> None:
    tables, messages = [], []
    for sample in sorted(DATA.glob("prepbufr/gdas.*.prepbufr")):
        with sample.open("rb") as file:
            frames, _ = find_messages(sample, sample.name)
            tables = [frame.read(file) for frame in frames if frame.category == TABLE_CATEGORY]
            messages += [bytearray(frame.read(file)) for frame in frames if frame.category != TABLE_CATEGORY]
    with path.open("wb") as file:
        file.writelines(tables)
        cycle = FIRST_CYCLE
        while file.tell() < megabytes * 1e6:
            for message in messages:
                message[DATE_BYTES] = bytes((cycle.year % 100, cycle.month, cycle.day, cycle.hour))
            file.writelines(messages)
            cycle += timedelta(days=1)


def decode_only(path: Path) -> int:
    with earth2bufr.open_bufr(path) as source:
        return sum(batch.num_rows for batch in source.iter_batches())


def read(path: Path) -> int:
    return len(read_observations(path).table)


def read_and_check(path: Path) -> int:
    window = (FIRST_CYCLE - timedelta(days=1), FIRST_CYCLE + timedelta(days=10_000))
    return len(offline_qc(read_observations(path).table, OfflineQcSettings(), window))


def measured(step: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    """(result, CPU seconds, peak memory of the process in MB)."""
    earth2bufr.set_num_threads(1)
    start = time.process_time()
    result = step(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return result, time.process_time() - start, peak


def in_fresh_process(step: Callable[[Path], int], path: Path) -> tuple[int, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measured, step, path).result()


def main() -> None:
    print("| File, MB | Observations | Bare decoder, s | Read, s | Read and offline QC, s | Ratio | Peak memory, MB |")
    print("|---|---|---|---|---|---|---|")
    for megabytes in [float(size) for size in sys.argv[1:]] or (60, 600):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "prepbufr"
            build(path, megabytes)
            _, bare, _ = in_fresh_process(decode_only, path)
            _, reading, _ = in_fresh_process(read, path)
            rows, whole, peak = in_fresh_process(read_and_check, path)
            cells = (f"{path.stat().st_size / 1e6:.0f}", f"{rows:,}", f"{bare:.2f}", f"{reading:.2f}", f"{whole:.2f}")
            print(f"| {' | '.join(cells)} | {whole / bare:.2f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
