"""Time and memory to ingest large PREPBUFR files, against the bare decoder.

    python benchmarks/ingest.py [MEGABYTES]

The files are the four real GDAS samples over and over, each time with a new date so that no report repeats.
Each figure comes from a fresh process, on one thread, and is the best of three, except for the tenfold file.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

import earth2bufr
from measuring import DATA, in_new_process, peak_bytes

from tcda_core.config.analysis.offline_qc import OfflineQcSettings
from tcda_core.formats.bufr_framing import TABLE_CATEGORY, find_messages
from tcda_core.formats.observations.files import read_observations
from tcda_core.observations.qc.offline import offline_qc

FIRST_CYCLE = datetime(2020, 1, 1, 12)
REPEATS = 3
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


def decode(path: Path) -> int:
    return sum(batch.num_rows for batch in earth2bufr.read_bufr(path))


def decode_and_discard(path: Path) -> int:
    with earth2bufr.open_bufr(path) as source:
        return sum(batch.num_rows for batch in source.iter_batches())


def read(path: Path) -> int:
    return len(read_observations(path).table)


def read_and_check(path: Path) -> int:
    window = (FIRST_CYCLE - timedelta(days=1), FIRST_CYCLE + timedelta(days=10_000))
    return len(offline_qc(read_observations(path).table, OfflineQcSettings(), window))


def measured(step: Callable[[Path], int], path: Path) -> tuple[float, float, float, int]:
    """(CPU seconds, the system's part of them, peak memory of the process in MB, result)."""
    earth2bufr.set_num_threads(1)
    start, system = time.process_time(), os.times().system
    result = step(path)
    return time.process_time() - start, os.times().system - system, peak_bytes() / 1e6, result


def main() -> None:
    megabytes = float(sys.argv[1]) if len(sys.argv) > 1 else 60.0
    steps = {
        "Bare decoder, `earth2bufr.read_bufr`": decode,
        "Bare decoder, discarding each batch": decode_and_discard,
        "Read into the table": read,
        "Read, with offline QC": read_and_check,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prepbufr"
        build(path, megabytes)
        runs = [{name: in_new_process(measured, step, path) for name, step in steps.items()} for _ in range(REPEATS)]
        results = {(name, path.stat().st_size): min(run[name] for run in runs) for name in steps}
        build(path, 10 * megabytes)
        results["Read, with offline QC", path.stat().st_size] = in_new_process(measured, read_and_check, path)
    print("| Step | File, MB | Reports or observations | CPU s | Of them, the system's | Peak memory, MB |")
    print("|---|---|---|---|---|---|")
    for (name, size), (seconds, system, peak, count) in results.items():
        print(f"| {name} | {size / 1e6:.0f} | {count:,} | {seconds:.1f} | {system:.1f} | {peak:,.0f} |")


if __name__ == "__main__":
    main()
