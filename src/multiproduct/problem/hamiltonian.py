"""A Hamiltonian H = F_1 + … + F_d, split into layers of commuting Pauli terms."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from multiproduct.exceptions import InputError
from multiproduct.problem.colouring import Bond
from multiproduct.problem.pauli import (
    CommutationIndex,
    PauliSum,
    Term,
    bits,
    collect,
    operator_text,
)
from multiproduct.problem.ramps import Ramp, Ramps

# By layer, the pairs of fermionic modes that a circuit keeps swapped while it acts. A layer with
# None acts within such pairs, in any order. Empty if circuits have no swaps.
Swaps = tuple[tuple[Bond, ...] | None, ...]

_ROUND_OFF = 1e-12  # of a schedule's last time, which may be a sum of durations


@dataclass(frozen=True)
class Hamiltonian:
    """Layers in acting order. Build one with `layered`."""

    num_qubits: int
    layers: tuple[PauliSum, ...]
    ramps: Ramps = ()  # H(t) = Σ ramp(t) × layer
    swaps: Swaps = ()

    @property
    def terms(self) -> PauliSum:
        """Under a schedule, each at its strongest."""
        return self.scaled(lambda ramp: ramp.peak or 1)

    @property
    def last_time(self) -> float:
        return min((ramp.times[-1] for ramp in self.ramps if ramp), default=math.inf)

    def scaled(self, factor_of: Callable[[Ramp], float]) -> PauliSum:
        """All terms, with a factor for each ramp."""
        return tuple(
            term._replace(coefficient=factor * term.coefficient) if ramp else term
            for layer, ramp in zip_longest(self.layers, self.ramps)
            for factor in [factor_of(ramp) if ramp else 1]
            for term in layer
        )

    def check_scheduled(self, time: float) -> None:
        if self.ramps and not 0 <= time <= self.last_time * (1 + _ROUND_OFF):
            raise InputError(
                f"the time {time!r} is outside the schedule, which runs from 0 to "
                f"{self.last_time!r}; to hold a factor, add a later point with the same factor"
            )

    def local_energy(self) -> float:
        """The largest sum of |coefficient| over the terms on one qubit."""
        energies = [0.0] * self.num_qubits
        for term in self.terms:
            for qubit in bits(term.support):
                energies[qubit] += abs(term.coefficient)
        return max(energies)


def layered(
    num_qubits: int,
    layers: Iterable[Iterable[Term]],
    ramps: Sequence[Ramp | None] = (),
    swaps: Sequence[tuple[Bond, ...] | None] = (),
) -> Hamiltonian:
    """Build a Hamiltonian from layers known to commute, leaving out the empty ones."""
    rows = [row for row in zip_longest(map(collect, layers), ramps, swaps) if row[0]]
    if not rows:
        raise InputError("the Hamiltonian has no nonzero term")
    kept, kept_ramps, kept_swaps = zip(*rows, strict=True)
    return Hamiltonian(
        num_qubits,
        kept,
        kept_ramps if any(kept_ramps) else (),
        kept_swaps if any(kept_swaps) else (),
    )


def require_commuting(layer: PauliSum) -> None:
    index = CommutationIndex(layer)
    for term in layer:
        if partners := index.anticommuting(term):
            other = layer[next(bits(partners))]
            raise InputError(
                f"{term.label} and {other.label} do not commute, so they cannot "
                "share a layer; put them in separate layers"
            )


def layers_text(hamiltonian: Hamiltonian) -> str:
    """The layers as YAML that can be pasted into a study."""
    lines = ["# The first layer acts first.", "hamiltonian:", f"  n: {hamiltonian.num_qubits}"]
    lines.append("  layers:")
    for layer in hamiltonian.layers:
        lines += ["    - |", *(f"      {line}" for line in operator_text(layer).split("\n"))]
    if hamiltonian.ramps:
        lines.append("  schedule:")
    for number, ramp in enumerate(hamiltonian.ramps):
        if ramp:
            lines.append(f"    {number}: {json.dumps(list(zip(*ramp, strict=True)))}")
    if hamiltonian.swaps:
        lines.append("# These layers give the same states, but only the model gives the swaps.")
    return "\n".join(lines) + "\n"
