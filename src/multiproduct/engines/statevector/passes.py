"""Applying scheduled gates to a state, one cache-sized tile at a time.

A tile's rows are the patterns of a pass's active qubits; its eight lanes are patterns of the other,
idle qubits. A gate then combines whole rows, the same way in every lane, so it vectorises whichever
qubits it acts on, in the full space and in a sector alike.
"""

from typing import NamedTuple

import numpy as np

from multiproduct.engines.statevector.basis import (
    Basis,
    Patterns,
    index_of,
    lows_of,
    sign_of,
)
from multiproduct.engines.statevector.generators import MAGNETISATION
from multiproduct.engines.statevector.jit import Record, inline, loop
from multiproduct.engines.statevector.lanes import LANES, count_ones
from multiproduct.engines.statevector.rows import (
    ROW,
    add_coupled,
    is_x_rotation,
    product_less_one,
    rescale,
    rotate,
    rotate_two_qubits,
    shift_phases,
    shift_rows,
)
from multiproduct.engines.statevector.schedule import Schedule

# A factor that is stored less one loses its relative precision as it nears zero.
_LEAST_FACTOR = 0.5


class Scratch(NamedTuple):
    """One worker's buffers."""

    tile: np.ndarray
    product: np.ndarray
    indices: np.ndarray  # of the tile's amplitudes in the state
    spread_rows: np.ndarray  # each row pattern on the active qubits
    spread_lanes: np.ndarray
    row_strings: np.ndarray
    lane_strings: np.ndarray
    signs: np.ndarray
    pairs: np.ndarray  # by gate
    phases: np.ndarray  # by the first gate of a run of diagonal gates
    ends: np.ndarray  # by gate: where its pairs end; if diagonal, 1 leads a run, -1 is in one


class PassJob(NamedTuple):
    """Either `target` is `source` and gates act in place, or their products are added to it."""

    source: np.ndarray
    target: np.ndarray
    adds: bool
    basis: Basis
    rows: Patterns
    lanes: Patterns
    worker: int
    workers: int


@loop
def run_passes(job: PassJob, schedule: Schedule, first: int, last: int, scratch: Scratch) -> None:
    basis, rows, lanes = job.basis, job.rows, job.lanes
    for number in range(first, last):
        gates = schedule.gates[schedule.starts[number] : schedule.starts[number + 1]]
        active = schedule.active[number]
        if not active:
            _run_wide_gate(job, gates[0])
            continue
        _fill_subsets(scratch.spread_rows, active)
        _fill_subsets(scratch.spread_lanes, ~active & ((1 << basis.num_qubits) - 1))
        tiles_seen = 0
        for weight in range(len(rows.starts) - 1):
            lane_weight = (basis.sector.charge - weight) & basis.sector.mask
            if not 0 <= lane_weight < len(lanes.starts) - 1:
                continue
            row_patterns = rows.values[rows.starts[weight] : rows.starts[weight + 1]]
            idle = lanes.values[lanes.starts[lane_weight] : lanes.starts[lane_weight + 1]]
            strings = scratch.row_strings[: len(row_patterns)]
            for row in range(len(strings)):
                strings[row] = scratch.spread_rows[row_patterns[row]]
            _prepare_gates(gates, active, row_patterns, rows.ranks, strings, scratch)
            # Workers take runs of tiles, so that they seldom write to one cache line.
            tiles = (len(idle) + LANES - 1) // LANES
            turn = (job.worker + tiles_seen) % job.workers
            tiles_seen += tiles
            for tile in range(tiles * turn // job.workers, tiles * (turn + 1) // job.workers):
                used = min(LANES, len(idle) - tile * LANES)
                for lane in range(LANES):  # spare lanes repeat the last one
                    pattern = idle[tile * LANES + min(lane, used - 1)]
                    scratch.lane_strings[lane] = scratch.spread_lanes[pattern]
                _gather(job, strings, scratch)
                _run_tile(gates, job.adds, active, strings, scratch)
                _scatter(job, len(strings), used, scratch)


@loop
def _fill_subsets(subsets: np.ndarray, mask: int) -> None:
    """Entry p becomes the pattern p spread onto the mask's bits."""
    subset = 0
    for pattern in range(len(subsets)):
        subsets[pattern] = subset
        subset = (subset - mask) & mask


@loop
def _packed(bits: int, mask: int) -> int:
    """The inverse of that spreading."""
    pattern = 0
    while bits:
        lowest = bits & -bits
        pattern |= 1 << count_ones(mask & (lowest - 1))
        bits ^= lowest
    return pattern


@loop
def _prepare_gates(
    gates: np.ndarray,
    active: int,
    patterns: np.ndarray,
    ranks: np.ndarray,
    strings: np.ndarray,
    scratch: Scratch,
) -> None:
    """List each gate's pairs of rows, and merge runs of diagonal gates on the active qubits."""
    run = -1
    for slot, gate in enumerate(gates):
        scratch.ends[slot] = 0
        if gate.flip:
            run = -1
            scratch.ends[slot] = _list_pairs(gate, active, patterns, ranks, scratch.pairs[slot])
        elif not gate.parity & ~active:
            run = slot if run < 0 else run
            phases = scratch.phases[run]
            for row in range(len(strings)):
                phase = gate.diagonal + sign_of(strings[row] & gate.parity) * gate.up
                phases[row] = phase if run == slot else product_less_one(phases[row], phase)
            scratch.ends[slot] = 1 if run == slot else -1


@inline
def _list_pairs(
    gate: Record, active: int, patterns: np.ndarray, ranks: np.ndarray, pairs: np.ndarray
) -> int:
    flip, select = _packed(gate.flip, active), _packed(gate.select, active)
    value, end = _packed(gate.value, active), 0
    for row in range(len(patterns)):  # without a branch, which would be mispredicted
        pairs[np.uint64(end)] = row
        end += 2 * (patterns[row] & select == value)
    for position in range(0, end, 2):
        partner = patterns[pairs[np.uint64(position)]] ^ flip
        pairs[np.uint64(position + 1)] = ranks[np.uint64(partner)]
    return end


@loop
def _run_tile(
    gates: np.ndarray, adds: bool, active: int, strings: np.ndarray, scratch: Scratch
) -> None:
    tile, signs, joined = scratch.tile, scratch.signs, -1
    owed = 0.0  # the product of the cosines left out so far, less one
    for slot, gate in enumerate(gates):
        if slot == joined:
            continue
        end = scratch.ends[slot]
        for lane in range(LANES):
            signs[lane] = sign_of(scratch.lane_strings[lane] & gate.parity)
        if adds:
            add_coupled(tile, scratch.product, gate, scratch.pairs[slot, :end], strings, signs)
        elif slot + 1 < len(gates) and _can_join(gate, gates[slot + 1]):
            joined = slot + 1
            bits = _packed(gate.flip, active), _packed(gates[joined].flip, active)
            cosines = rotate_two_qubits(tile, len(strings), gate, gates[joined], bits)
            owed = product_less_one(owed, cosines)
            if owed < _LEAST_FACTOR - 1:
                rescale(tile, len(strings), owed)
                owed = 0.0
        elif gate.flip:
            rotate(tile, gate, scratch.pairs[slot, :end], strings, signs)
        elif end > 0:
            shift_rows(tile, scratch.phases[slot, : len(strings)])
        elif end == 0:
            shift_phases(tile, gate, strings, signs)
    if owed:
        rescale(tile, len(strings), owed)


@inline
def _can_join(one: Record, two: Record) -> bool:
    """Such gates leave every sector, so the tile then has all the patterns, in order."""
    if count_ones(one.flip) != 1 or count_ones(two.flip) != 1 or one.flip == two.flip:
        return False
    if 1 + min(one.diagonal.real, two.diagonal.real) < _LEAST_FACTOR:
        return False
    is_uncontrolled = one.select == one.flip and two.select == two.flip
    return is_uncontrolled and is_x_rotation(one) and is_x_rotation(two)


@loop
def _gather(job: PassJob, strings: np.ndarray, scratch: Scratch) -> None:
    basis, tile, mask = job.basis, scratch.tile, job.basis.sector.mask
    for row in range(len(strings)):
        for lane in range(LANES):
            string = strings[row] | scratch.lane_strings[lane]
            # A fixed parity leaves one of every two neighbouring strings.
            index = np.uint32(index_of(basis, string) if mask == MAGNETISATION else string >> mask)
            scratch.indices[np.uint64(row * LANES + lane)] = index
            amplitude = job.source[index]
            tile[np.uint64(row * ROW + lane)] = amplitude.real
            tile[np.uint64(row * ROW + LANES + lane)] = amplitude.imag


@loop
def _scatter(job: PassJob, rows: int, lanes: int, scratch: Scratch) -> None:
    tile, target = scratch.product if job.adds else scratch.tile, job.target
    for row in range(rows):
        for lane in range(LANES):
            if lane < lanes:
                index = scratch.indices[np.uint64(row * LANES + lane)]
                value = complex(
                    tile[np.uint64(row * ROW + lane)], tile[np.uint64(row * ROW + LANES + lane)]
                )
                target[index] = target[index] + value if job.adds else value
    for position in range(rows * ROW if job.adds else 0):
        tile[position] = 0


@loop
def _run_wide_gate(job: PassJob, gate: Record) -> None:
    """One gate that flips too many qubits for a tile. In place, the target already holds the 1."""
    basis, source, target = job.basis, job.source, job.target
    for high in range(job.worker, len(basis.first_low), job.workers):
        for rank, low in enumerate(lows_of(basis, high)):
            string = high << basis.low_bits | low
            if string & gate.select == gate.value:
                first, second = basis.offsets[high] + rank, index_of(basis, string ^ gate.flip)
                a, b, sign = source[first], source[second], sign_of(string & gate.parity)
                target[first] += gate.diagonal * a + sign * gate.down * b
                target[second] += gate.diagonal * b + sign * gate.up * a
