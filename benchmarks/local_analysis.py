"""One local analysis with 40 members, beside NEDAS's kernel and NumPy's `eigh`, on one thread.

NEDAS is a peer for benchmarks only. Its column is empty unless it is installed, or `NEDAS_PATH` names a folder
made by `pip install --no-deps --target FOLDER NEDAS==1.3.2`.
"""

import ast
import os
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from tcda_core.filters.letkf import local_weights

MEMBERS = 40
NO_NEDAS = "NEDAS is absent, so its column is empty. See benchmarks/local_analysis.py for how to add it."


@cache
def nedas_kernel() -> Callable[..., np.ndarray] | None:
    """NEDAS's `ensemble_transform_weights`, compiled from its source. Importing it would need all of NEDAS's stack."""
    for folder in filter(None, [os.environ.get("NEDAS_PATH"), *sys.path]):
        path = Path(folder, "NEDAS", "assim_tools", "assimilators", "ETKF", "core.py")
        if path.is_file():
            functions = [node for node in ast.parse(path.read_text()).body if isinstance(node, ast.FunctionDef)]
            names: dict[str, Any] = {"np": np, "njit": numba.njit}
            exec(compile(ast.Module(list(functions), []), path, "exec"), names)
            return names["ensemble_transform_weights"]
    return None


def nedas_calls(y: np.ndarray, d: np.ndarray, precision: np.ndarray) -> list[Callable[[], np.ndarray]]:
    """Its two solvers, each giving w̄ + W. Its localization factor multiplies R^−½."""
    kernel = nedas_kernel()
    if kernel is None:
        return []
    arguments = d, np.ones_like(d), np.ascontiguousarray(y.T), np.sqrt(precision), np.eye(y.shape[1])
    return [partial(kernel, *arguments, eigen) for eigen in ([True, False] if len(d) <= 200 else [True])]


def by_eigh(y: np.ndarray, d: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    members, weighted = y.shape[1], y.T * precision
    values, vectors = np.linalg.eigh((members - 1) * np.eye(members) + weighted @ y)
    return (vectors / values) @ (vectors.T @ (weighted @ d)), (vectors * np.sqrt((members - 1) / values)) @ vectors.T


def seconds_each(calls: list[Callable[[], Any]], rounds: int = 15, repeats: int = 20) -> np.ndarray:
    """Median CPU time of each call. They take turns, so that a busy machine slows them all alike."""
    times = np.empty((rounds, len(calls)))
    for turn, index in np.ndindex(times.shape):
        calls[index]()
        start = time.process_time()
        for _ in range(repeats):
            calls[index]()
        times[turn, index] = (time.process_time() - start) / repeats
    return np.median(times, axis=0)


def problem(count: int, members: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spread equal to the observation error, half of its variance in three patterns that all observations share."""
    rng = np.random.default_rng(0)
    y = (
        rng.normal(size=(count, members)) / 2**0.5
        + rng.normal(size=(count, 3)) @ rng.normal(size=(3, members)) / 6**0.5
    )
    return y - y.mean(axis=1, keepdims=True), 2**0.5 * rng.normal(size=count), rng.uniform(size=count)


def main() -> None:
    print("| K | p | float32, µs | float64, µs | NumPy eigh, µs | NEDAS, µs | Speed-up | Largest difference |")
    print("|---|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for members, count in ((MEMBERS, 20), (MEMBERS, 200), (MEMBERS, 1000), (10 * MEMBERS, 1000)):
            double = problem(count, members)
            single = [values.astype(np.float32) for values in double]
            own = [partial(local_weights, *single), partial(local_weights, *double), partial(by_eigh, *double)]
            peers = nedas_calls(*double)
            answers = [mean[:, np.newaxis] + spread for mean, spread in (call() for call in own)]
            difference = np.ptp(answers + [call() for call in peers], axis=0).max()
            if difference > 1e-4:
                raise SystemExit(f"the answers differ by {difference:.1e} at K = {members}, p = {count}")
            times = 1e6 * seconds_each(own + peers, *((15, 20) if members == MEMBERS else (3, 1)))
            peer = times[3:].min(initial=np.inf)
            comparison = f"{peer:.0f} | {peer / times[0]:.1f}×, {peer / times[1]:.1f}×" if peers else " | "
            cells = " | ".join(f"{each:.0f}" for each in times[:3])
            print(f"| {members} | {count} | {cells} | {comparison} | {difference:.0e} |")
    print("\nNEDAS is timed with the faster of its two solvers." if nedas_kernel() else f"\n{NO_NEDAS}")


if __name__ == "__main__":
    main()
