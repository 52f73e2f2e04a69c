"""A Hamiltonian H = F_1 + … + F_d, split into layers of commuting Pauli terms."""

from collections.abc import Iterable
from dataclasses import dataclass

from multiproduct.exceptions import InputError
from multiproduct.problem.pauli import (
    CommutationIndex,
    PauliSum,
    Term,
    bits,
    collect,
    operator_text,
)


@dataclass(frozen=True)
class Hamiltonian:
    """Layers in acting order. Build one with `layered`."""

    num_qubits: int
    layers: tuple[PauliSum, ...]

    @property
    def terms(self) -> PauliSum:
        return tuple(term for layer in self.layers for term in layer)

    def local_energy(self) -> float:
        """The largest sum of |coefficient| over the terms on one qubit."""
        energies = [0.0] * self.num_qubits
        for term in self.terms:
            for qubit in bits(term.support):
                energies[qubit] += abs(term.coefficient)
        return max(energies)


def layered(num_qubits: int, layers: Iterable[Iterable[Term]]) -> Hamiltonian:
    """Build a Hamiltonian from layers known to commute, leaving out the empty ones."""
    kept = tuple(layer for layer in map(collect, layers) if layer)
    if not kept:
        raise InputError("the Hamiltonian has no nonzero term")
    return Hamiltonian(num_qubits, kept)


def require_commuting(layer: PauliSum) -> None:
    index = CommutationIndex(layer)
    for term in layer:
        for position in bits(index.anticommuting(term)):
            raise InputError(
                f"{term.label} and {layer[position].label} do not commute, so they cannot "
                "share a layer; put them in separate layers"
            )


def layers_text(hamiltonian: Hamiltonian) -> str:
    """The layers as YAML that can be pasted into a study."""
    lines = ["# The first layer acts first.", "hamiltonian:", f"  n: {hamiltonian.num_qubits}"]
    lines.append("  layers:")
    for layer in hamiltonian.layers:
        lines += ["    - |", *(f"      {line}" for line in operator_text(layer).split("\n"))]
    return "\n".join(lines) + "\n"
