"""A matrix-product state whose truncations have a proven size.

`Chain` keeps its canonical form only approximately, so its discarded weights are estimates. Here
the form is exact, at the price of moving its centre to each gate.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from multiproduct.engines.certificate import ROUND_OFF
from multiproduct.engines.mps.chain import Chain, sectors_of
from multiproduct.engines.mps.contract import expectation
from multiproduct.engines.mps.gates import MpsGate, window
from multiproduct.problem.pauli import PauliSum


class CentredChain(Chain):
    """Tensors left of the `centre` are left isometries, and those right of it right ones."""

    def __init__(
        self, vectors: Sequence[np.ndarray], level_charges: Sequence[int], *, max_bond: int
    ) -> None:
        super().__init__(vectors, level_charges, max_bond=max_bond)
        self.centre = 0
        self.angle = 0.0  # at least that from the untruncated state

    def evolved(self, gates: Iterable[MpsGate], cutoff: float) -> Self:
        """Gates that share no site commute, so each such run starts at its nearer end."""
        chain = super().evolved([], cutoff)
        for run in _ascending_runs(gates):
            is_nearer = abs(run[0].sites[0] - chain.centre) <= abs(run[-1].sites[0] - chain.centre)
            for gate in run if is_nearer else reversed(run):
                chain._apply(gate, cutoff)
        return chain

    def expectations(self, observables: Sequence[PauliSum]) -> list[float]:
        strings = {term._replace(coefficient=1.0) for terms in observables for term in terms}
        means = {(0, 0): 1.0}
        for string in sorted(filter(lambda s: s.support, strings), key=lambda s: window(s)[0]):
            self._move_centre(window(string)[0])
            self._weigh_equally(self.centre)
            means[string.masks] = expectation(self, (string,))
        return [
            math.fsum(term.coefficient * means[term.masks] for term in terms)
            for terms in observables
        ]

    def _apply(self, gate: MpsGate, cutoff: float) -> None:
        first, last = gate.sites[0], gate.sites[-1]
        if last > first:  # a gate on one site leaves an isometry an isometry
            self._move_centre(min(max(self.centre, first), last))
            self.centre = first
        self._weigh_equally(first)
        super()._apply(gate, cutoff)
        self.angle += ROUND_OFF

    def _weigh_equally(self, site: int) -> None:
        """The centre holds the Schmidt values, so the states to its left are orthonormal."""
        self.schmidt_values[site] = np.ones(len(self.tensors[site]))

    def _truncate(self, values: np.ndarray, site: int, cutoff: float) -> np.ndarray:
        kept = super()._truncate(values, site, cutoff)
        dropped = np.delete(values, kept)
        self.angle += math.atan2(np.linalg.norm(dropped), np.linalg.norm(values[kept])) + ROUND_OFF
        return kept

    def _move_centre(self, target: int) -> None:
        while self.centre != target:
            site, tensor = self.centre, self.tensors[self.centre]
            levels = tensor.shape[1]
            if target > site:
                self.centre = site + 1
                right = self.tensors[site + 1]
                rows = np.add.outer(self._charges[site], self._level_charges).ravel()
                isometry, rest, self._charges[site + 1] = _pass_on(
                    tensor.reshape(len(rows), -1),
                    right.reshape(len(right), -1),
                    rows,
                    self._charges[site + 1],
                )
                self.tensors[site] = isometry.reshape(len(tensor), levels, -1)
                self.tensors[site + 1] = rest.reshape(len(rest), levels, -1)
            else:
                self.centre = site - 1
                left = self.tensors[site - 1]
                isometry, rest, self._charges[site] = _pass_on(
                    tensor.reshape(len(tensor), -1).T,
                    left.reshape(-1, len(tensor)).T,
                    self._column_charges(site),
                    self._charges[site],
                )
                self.tensors[site] = isometry.T.reshape(len(rest), levels, -1)
                self.tensors[site - 1] = rest.T.reshape(len(left), levels, -1)
            self.angle += ROUND_OFF


def _pass_on(
    matrix: np.ndarray, neighbour: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For matrix = Q R, sector by sector: Q, R times the neighbour, and the new bond's charges."""
    isometries, rests, charges = [], [], []
    for charge, tops, sides in sectors_of(rows, columns):
        q, r = np.linalg.qr(matrix[tops, sides])
        isometries.append(np.zeros((len(matrix), len(r)), complex))
        isometries[-1][tops[:, 0]] = q
        rests.append(r @ neighbour[sides])
        charges += [charge] * len(r)
    return np.hstack(isometries), np.vstack(rests), np.array(charges)


def _ascending_runs(gates: Iterable[MpsGate]) -> Iterator[list[MpsGate]]:
    run: list[MpsGate] = []
    for gate in gates:
        if run and gate.sites[0] <= run[-1].sites[-1]:
            yield run
            run = []
        run.append(gate)
    if run:
        yield run
