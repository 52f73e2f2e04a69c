"""Reordering gates into passes, each of which flips only a few "active" qubits.

One pass reads the state once, however many gates it holds. On a chain a pass takes a whole
light cone, which spans several Trotter steps.
"""

from typing import NamedTuple

import numpy as np

from multiproduct.engines.jit import kernel
from multiproduct.engines.lanes import count_ones

MAX_GATES_PER_PASS = 256
_LOOKAHEAD = 2048


class Schedule(NamedTuple):
    """Pass p applies `gates[starts[p] : starts[p + 1]]`.

    `active[p]` is zero for a single gate that flips more qubits than a pass can hold.
    """

    gates: np.ndarray
    starts: np.ndarray
    active: np.ndarray


@kernel
def schedule_gates(gates: np.ndarray, num_qubits: int, width: int) -> Schedule:
    """Greedily pick the `width` active qubits that let the most gates run, until none is left."""
    ordered = np.empty_like(gates)
    starts, active = np.zeros(len(gates) + 1, np.int64), np.zeros(len(gates), np.int64)
    done = np.zeros(len(gates), np.bool_)
    chosen = np.empty(MAX_GATES_PER_PASS, np.int64)
    first = passes = 0
    while first < len(gates):
        if count_ones(gates[first].flip) > width:
            chosen[0], count = first, 1
        else:
            active[passes] = _best_qubits(gates, done, first, num_qubits, width, chosen)
            count, _ = _runnable(gates, done, first, active[passes], width, chosen)
        for slot in range(count):
            ordered[starts[passes] + slot] = gates[chosen[slot]]
            done[chosen[slot]] = True
        starts[passes + 1] = starts[passes] + count
        passes += 1
        while first < len(gates) and done[first]:
            first += 1
    return Schedule(ordered, starts[: passes + 1], active[:passes])


@kernel
def _best_qubits(
    gates: np.ndarray, done: np.ndarray, first: int, num_qubits: int, width: int, chosen: np.ndarray
) -> int:
    """The best of: the qubits that the next gates ask for, and each window of neighbours."""
    most, best = _runnable(gates, done, first, gates[first].flip, width, chosen)
    while count_ones(best) < width:
        best |= best + 1
    for shift in range(num_qubits - width + 1):
        count, window = _runnable(gates, done, first, ((1 << width) - 1) << shift, width, chosen)
        if count > most:
            most, best = count, window
    return best


@kernel
def _runnable(
    gates: np.ndarray, done: np.ndarray, first: int, active: int, width: int, chosen: np.ndarray
) -> tuple[int, int]:
    """List in `chosen` the gates that can run next, growing `active` up to `width` qubits."""
    count = waiting_flips = waiting_parities = 0
    for position in range(first, min(first + _LOOKAHEAD, len(gates))):
        if done[position]:
            continue
        flip, parity = gates[position].flip, gates[position].parity
        must_wait = flip & (waiting_flips | waiting_parities) or parity & waiting_flips
        if must_wait or count_ones(active | flip) > width:
            waiting_flips |= flip
            waiting_parities |= parity
            if count_ones(active) == width and not active & ~waiting_flips:
                break
        else:
            active |= flip
            chosen[count] = position
            count += 1
            if count == len(chosen):
                break
    return count, active
