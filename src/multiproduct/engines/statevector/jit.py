"""How kernels are compiled and cached, and how they are spread over threads."""

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba

Record = Any  # one element of a structured array

# Below this many amplitudes, waking a thread costs more than it saves.
_MIN_PARALLEL_DIMENSION = 2**16


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


def kernel(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and cache the result on disk where possible."""
    # numba notices edits to a function's own file but not to the functions that it calls.
    # It names the cache after the function, so the digest retires every stale entry.
    function.__qualname__ += f"_{_source_digest()}"
    compiler: Any = partial(numba.njit, nogil=True, error_model="numpy", **options)
    try:
        return compiler(cache=True)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return compiler()(function)


def loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, and so can do without reference counting.

    Counting is atomic, and would take more time than the arithmetic in these loops.
    """
    return kernel(function, _nrt=False)


inline: Any = numba.njit(inline="always", error_model="numpy")


def worker_count(dimension: int) -> int:
    """Threads for a state of this size: OMP_NUM_THREADS, which Snakemake sets, or all cores."""
    if dimension < _MIN_PARALLEL_DIMENSION:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    requested = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(int(requested), cores or 1) if requested.isdecimal() else cores or 1)


@cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child inherits no threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="multiproduct")


def in_parallel(function: Callable[..., None], workers: int, *arguments: Any) -> None:
    """Call `function(*arguments, worker, workers)` once for each worker.

    Kernels give each amplitude to one worker and sum nothing across workers, so their results
    do not depend on the number of threads.
    """
    pool = _pool(os.getpid())
    others = [pool.submit(function, *arguments, worker, workers) for worker in range(1, workers)]
    function(*arguments, 0, workers)
    for other in others:
        other.result()
