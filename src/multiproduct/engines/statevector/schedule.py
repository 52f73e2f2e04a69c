"""Reordering gates into passes, each of which flips only a few "active" qubits.

One pass reads the state once, however many gates it holds. On a chain a pass takes a whole
light cone, which spans several Trotter steps.
"""

from typing import NamedTuple

import numpy as np

from multiproduct.engines.statevector.jit import inline, loop
from multiproduct.engines.statevector.lanes import count_ones

MAX_GATES_PER_PASS = 128
_LOOKAHEAD = 2048


class Schedule(NamedTuple):
    """Pass p applies `gates[starts[p] : starts[p + 1]]`.

    `active[p]` is zero for a single gate that flips more qubits than a pass can hold.
    """

    gates: np.ndarray
    starts: np.ndarray
    active: np.ndarray


def schedule_gates(gates: np.ndarray, num_qubits: int, width: int, *, in_order: bool) -> Schedule:
    """Greedily pick the `width` active qubits that let the most gates run, until none is left.

    Without `in_order` the gates are the terms of a sum, which can go in any order.
    """
    order, active = np.empty(len(gates), np.int64), np.zeros(len(gates), np.int64)
    starts = np.zeros(len(gates) + 1, np.int64)
    flips, parities = gates["flip"].copy(), gates["parity"].copy()
    queue = _Queue(flips, parities, np.zeros(len(gates), np.bool_), width, in_order)
    passes = _fill_schedule(queue, num_qubits, order, starts, active)
    return Schedule(gates.take(order), starts[: passes + 1], active[:passes])


class _Queue(NamedTuple):
    flips: np.ndarray
    parities: np.ndarray
    done: np.ndarray
    width: int
    in_order: bool


@loop
def _fill_schedule(
    queue: _Queue, num_qubits: int, order: np.ndarray, starts: np.ndarray, active: np.ndarray
) -> int:
    first = passes = 0
    while first < len(order):
        chosen = order[starts[passes] : starts[passes] + MAX_GATES_PER_PASS]
        if count_ones(queue.flips[first]) > queue.width:
            chosen[0], count = first, 1
        else:
            active[passes] = _best_qubits(queue, first, num_qubits, chosen)
            count, _ = _runnable(queue, first, active[passes], chosen)
        for position in chosen[:count]:
            queue.done[position] = True
        starts[passes + 1] = starts[passes] + count
        passes += 1
        while first < len(order) and queue.done[first]:
            first += 1
    return passes


@inline
def _best_qubits(queue: _Queue, first: int, num_qubits: int, chosen: np.ndarray) -> int:
    """The best of: the qubits that the next gates ask for, and each window of neighbours."""
    most, best = _runnable(queue, first, queue.flips[first], chosen)
    while count_ones(best) < queue.width:
        best |= best + 1
    for shift in range(num_qubits - queue.width + 1):
        count, window = _runnable(queue, first, ((1 << queue.width) - 1) << shift, chosen)
        if count > most:
            most, best = count, window
    return best


@loop
def _runnable(queue: _Queue, first: int, active: int, chosen: np.ndarray) -> tuple[int, int]:
    """List in `chosen` the gates that can run next, growing `active` up to the width."""
    count = waiting_flips = waiting_parities = 0
    for position in range(first, min(first + _LOOKAHEAD, len(queue.done))):
        if queue.done[position]:
            continue
        flip, parity = queue.flips[position], queue.parities[position]
        must_wait = flip & (waiting_flips | waiting_parities) or parity & waiting_flips
        if not must_wait and count_ones(active | flip) <= queue.width:
            active |= flip
            chosen[count] = position
            count += 1
            if count == len(chosen):
                break
        elif queue.in_order:
            waiting_flips |= flip
            waiting_parities |= parity
            if count_ones(active) == queue.width and not active & ~waiting_flips:
                break
    return count, active
