"""The Monte-Carlo driver, which handles chunks, seeds, workers and progress for all simulations.

A *replicate* is one simulated or resampled data set. A *chunk* is a batch of replicates.
"""

import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future
from contextlib import closing

import numpy as np

from ..exceptions import FitError, InputError
from . import checks as check
from .display import UpperBound
from .types import Array, Seed

#: A function of (rng, count) that draws ``count`` replicates and returns one row for each.
Task = Callable[[np.random.Generator, int], Array]

#: The number of array elements in a chunk: few enough to stay in the processor's cache.
_CHUNK_ELEMENTS = 2**16
#: The most chunks that are queued in an executor at one time.
_IN_FLIGHT = 256
#: With ``progress=None``, a progress bar appears after this many seconds.
_PATIENCE = 2.0


def simulate(
    task: Task,
    n_replicates: int,
    size: int,
    *,
    rng: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    chunk_elements: int = _CHUNK_ELEMENTS,
) -> Array:
    """Run ``task`` for ``n_replicates`` replicates of ``size`` numbers each.

    The chunks and their seeds depend on these arguments alone, so a seed gives the
    same result with any executor. For processes, ``task`` must be picklable.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor; for dask, pass client.get_executor()"
        )
    check.replicates(n_replicates)
    per_chunk = max(1, chunk_elements // size)
    entropy = check.generator(rng).integers(2**63, size=2).tolist()
    starts = range(0, n_replicates, per_chunk)
    jobs = (
        (task, np.random.SeedSequence(entropy, spawn_key=(i,)), min(per_chunk, n_replicates - at))
        for i, at in enumerate(starts)
    )
    results = []
    began = time.monotonic()
    with closing(_run(jobs, executor)) as chunks, closing(_ProgressBar(len(starts))) as bar:
        for result in chunks:
            results.append(result)
            if progress or (progress is None and time.monotonic() - began > _PATIENCE):
                bar.update(len(results))
    return np.concatenate(results)


def simulated_pvalue(null: Array, observed: float, tolerance: float = 1e-10) -> float:
    """Return (hits + 1) / (replicates + 1); a hit is a ``null`` value of at least ``observed``."""
    if np.isnan(observed):
        raise FitError("the test's statistic could not be calculated for these data")
    hits = np.count_nonzero(null >= observed - tolerance * (1 + abs(observed)))
    return (float if hits else UpperBound)((hits + 1) / (len(null) + 1))


def _chunk(task: Task, seed: np.random.SeedSequence, count: int) -> Array:
    return task(np.random.default_rng(seed), count)


def _run(
    jobs: Iterable[tuple[Task, np.random.SeedSequence, int]], executor: Executor | None
) -> Generator[Array, None, None]:
    """Yield the chunks' results in order; on any exit, cancel those not yet started."""
    if executor is None:
        yield from (_chunk(*job) for job in jobs)
        return
    pending: deque[Future[Array]] = deque()
    try:
        for job in jobs:
            pending.append(executor.submit(_chunk, *job))
            if len(pending) >= _IN_FLIGHT:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


class _ProgressBar:
    """A progress bar for a terminal or a notebook. astropy's works only in the main thread."""

    def __init__(self, total: int) -> None:
        self.total, self.shown = total, ""
        in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self.stream = sys.stdout if in_notebook else sys.stderr if on_terminal else None

    def update(self, done: int) -> None:
        percent = 100 * done // self.total
        text = f"|{'=' * (percent * 2 // 5):<40}| {percent:3d}%"
        if self.stream is not None and text != self.shown:
            print(f"\r{text}", end="", file=self.stream, flush=True)
            self.shown = text

    def close(self) -> None:
        if self.shown:
            print(file=self.stream, flush=True)
