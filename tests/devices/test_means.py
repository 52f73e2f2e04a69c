"""Means over packed shots, against the inverse of the whole readout matrix."""

from functools import reduce

import numpy as np
import pytest

from multiproduct.devices.counts import means
from multiproduct.devices.counts.means import FlipRates, PackedShots, Score
from multiproduct.devices.counts.tallies import Tally, json_pieces, merged, parse_json
from multiproduct.devices.ledger.store import CircuitRecord, Sample

N = 10


@pytest.mark.parametrize("seed", range(4))
def test_a_corrected_mean_and_its_slopes(seed, monkeypatch):
    monkeypatch.setattr(means, "_ROWS_AT_ONCE", 100)
    rng, qubits = np.random.default_rng(seed), np.random.default_rng(seed).permutation(N + 1)[:N]
    counts, rates = rng.integers(0, 50, 2**N), rng.uniform(0, 0.1, (2, N + 1))
    products = [(rng.normal(), rng.permutation(N)[:size]) for size in (1, 2, 3, N)]
    score = Score(products, *[(-1, 2), (0, 1)][seed % 2])
    zeros = 1 - (np.arange(2**N)[:, None] >> np.arange(N) & 1)
    ideal = sum(c * (score.offset + score.slope * zeros[:, on]).prod(axis=1) for c, on in products)

    def by_outcome(rates):
        readouts = [[[1 - r0, r1], [r0, 1 - r1]] for r0, r1 in rates[:, qubits[::-1]].T]
        return ideal @ reduce(np.kron, np.linalg.inv(readouts))

    shares, steps = counts / counts.sum(), 1e-6 * np.eye(rates.size).reshape(-1, *rates.shape)
    slopes = [(by_outcome(rates + h) - by_outcome(rates - h)) @ shares / 2e-6 for h in steps]
    value = by_outcome(rates) @ shares
    spread = shares @ (by_outcome(rates) - value) ** 2 / (counts.sum() - 1)
    record = CircuitRecord(key="", offset=0, qubits=qubits.tolist())
    tally = Tally.of_integers(dict(enumerate(counts.tolist())))
    shots = PackedShots([Sample(record, tally.shots, [tally], False, "", 0, None)])
    found = shots.means([score], FlipRates(rates, np.full(rates.shape, 0.01))).single()
    assert (found.value, found.variance) == pytest.approx(
        (value, spread + 0.01 * np.square(slopes).sum()), rel=1e-6
    )


def test_tallies_are_written_and_read_at_any_width():
    counts = [{0: 3, 1 << 153: 2, 0x0F00: 1}, {0: 1, 5: 4}]
    tallies = list(map(Tally.of_integers, counts))
    assert "".join(json_pieces([merged(tallies)])) == (
        f'[{{"0x0":4,"0x5":4,"0xf00":1,"{hex(1 << 153)}":2}}]'
    )
    for read, written in zip(
        parse_json("".join(json_pieces(tallies)).encode()), counts, strict=True
    ):
        outcomes = [int.from_bytes(row.tobytes(), "little") for row in read.outcomes]
        assert dict(zip(outcomes, read.counts, strict=True)) == written
