"""The tile size, buffers and threads with which passes run on one basis."""

import threading

import numpy as np

from multiproduct.engines.statevector.basis import Basis, patterns
from multiproduct.engines.statevector.generators import MAGNETISATION, PARITY
from multiproduct.engines.statevector.jit import in_parallel, worker_count
from multiproduct.engines.statevector.lanes import LANES, cache_aligned
from multiproduct.engines.statevector.passes import PassJob, Scratch, run_passes
from multiproduct.engines.statevector.rows import ROW
from multiproduct.engines.statevector.schedule import MAX_GATES_PER_PASS, Schedule, schedule_gates


class Tiling:
    def __init__(self, basis: Basis, width: int | None = None) -> None:
        self.basis = basis
        mask = basis.sector.mask
        self._width = width or _best_width(basis.num_qubits, mask)
        self._rows = patterns(self._width, mask)
        self._lanes = patterns(basis.num_qubits - self._width, mask)
        self._local = threading.local()

    def schedule(self, gates: np.ndarray, *, in_order: bool) -> Schedule:
        return schedule_gates(gates, self.basis.num_qubits, self._width, in_order=in_order)

    def apply(self, gates: Schedule, state: np.ndarray) -> None:
        self._run(gates, state, state, False)

    def add_product(self, couplings: Schedule, state: np.ndarray, total: np.ndarray) -> None:
        self._run(couplings, state, total, True)

    def _run(self, schedule: Schedule, source: np.ndarray, target: np.ndarray, adds: bool) -> None:
        def work(first: int, last: int, worker: int, workers: int) -> None:
            job = PassJob(
                source, target, adds, self.basis, self._rows, self._lanes, worker, workers
            )
            run_passes(job, schedule, first, last, self._scratch())

        workers = worker_count(len(source))
        passes = len(schedule.active)
        # Workers must all finish one pass before any starts the next.
        for span in [(0, passes)] if workers == 1 else [(p, p + 1) for p in range(passes)]:
            in_parallel(work, workers, *span)

    def _scratch(self) -> Scratch:
        if not hasattr(self._local, "scratch"):
            rows = int(np.diff(self._rows.starts).max())
            self._local.scratch = Scratch(
                tile=cache_aligned(rows * ROW),
                product=cache_aligned(rows * ROW),
                indices=np.empty(rows * LANES, np.uint32),
                spread_rows=np.empty_like(self._rows.values),
                spread_lanes=np.empty_like(self._lanes.values),
                row_strings=np.empty(rows, np.int64),
                lane_strings=np.empty(LANES, np.int64),
                signs=np.empty(LANES),
                pairs=np.empty((MAX_GATES_PER_PASS, rows + 2), np.uint16),
                phases=np.empty((MAX_GATES_PER_PASS, rows), np.complex128),
                ends=np.empty(MAX_GATES_PER_PASS, np.int64),
            )
        return self._local.scratch


def _best_width(num_qubits: int, mask: int) -> int:
    """Measured: enough idle qubits to fill the lanes, and a tile that stays in the L2 cache."""
    if mask == MAGNETISATION:
        return num_qubits if num_qubits < 10 else min(max(7, num_qubits // 2 + 1), 13)
    return min(max(num_qubits - 4, min(num_qubits, 4)), 12 if mask == PARITY else 11)
