"""Spin and fermion models on a lattice."""

from collections.abc import Sequence

import numpy as np

from multiproduct.problem.colouring import Bond
from multiproduct.problem.hamiltonian import Hamiltonian, layered
from multiproduct.problem.lattices import Lattice
from multiproduct.problem.pauli import Term, pauli_term


def random_fields(num_sites: int, seed: int) -> list[float]:
    """The paper's disorder: fields drawn uniformly from [-1, 1]."""
    return [float(field) for field in np.random.default_rng(seed).uniform(-1, 1, num_sites)]


def xyz(
    lattice: Lattice,
    *,
    couplings: Sequence[float],
    scales: Sequence[float],
    fields: Sequence[float],
) -> Hamiltonian:
    """H = Σ J_b (x XX + y YY + z ZZ)_b + Σ h_j Z_j; the fields are the second layer."""
    coupling = dict(zip(lattice.bonds, couplings, strict=True))
    first, *rest = (
        [
            pauli_term(letters, bond, scale * coupling[bond])
            for bond in matching
            for letters, scale in zip(("XX", "YY", "ZZ"), scales, strict=True)
        ]
        for matching in lattice.matchings
    )
    return layered(lattice.num_sites, [first, _field_layer("Z", fields), *rest])


def ising(
    lattice: Lattice,
    *,
    couplings: Sequence[float],
    fields: Sequence[float],
    longitudinal: Sequence[float],
) -> Hamiltonian:
    """H = Σ J_b (ZZ)_b + Σ g_j Z_j + Σ h_j X_j; the last sum is the second layer."""
    bonds = [pauli_term("ZZ", *pair) for pair in zip(lattice.bonds, couplings, strict=True)]
    diagonal = bonds + _field_layer("Z", longitudinal)
    return layered(lattice.num_sites, [diagonal, _field_layer("X", fields)])


def hubbard(
    lattice: Lattice, *, couplings: Sequence[float], interaction: float, fields: Sequence[float]
) -> Hamiltonian:
    """H = -Σ J_b (c†c + h.c.)_bσ + U Σ n_j↑ n_j↓ + Σ h_j n_j; the last two are the second layer.

    By Jordan and Wigner's map, with site j's spins up and down on the qubits 2j and 2j + 1.
    """
    coupling = dict(zip(lattice.bonds, couplings, strict=True))
    first, *rest = (
        [
            pauli_term(f"{end}{'Z' * (b - a - 1)}{end}", range(a, b + 1), -coupling[bond] / 2)
            for bond in matching
            for a, b in _by_spin(bond)
            for end in "XY"
        ]
        for matching in lattice.matchings
    )
    on_site = []
    for site, field in enumerate(fields):
        on_site.append(Term(0, 0, interaction / 4 + field))
        on_site.append(pauli_term("ZZ", [2 * site, 2 * site + 1], interaction / 4))
        on_site += [
            pauli_term("Z", [2 * site + spin], -interaction / 4 - field / 2) for spin in (0, 1)
        ]
    return layered(2 * lattice.num_sites, [first, on_site, *rest])


def hubbard_bonds(lattice: Lattice) -> list[Bond]:
    """The pairs of qubits that hopping or the interaction joins."""
    on_site = [(2 * site, 2 * site + 1) for site in range(lattice.num_sites)]
    return [pair for bond in lattice.bonds for pair in _by_spin(bond)] + on_site


def _by_spin(bond: Bond) -> list[Bond]:
    return [(2 * min(bond) + spin, 2 * max(bond) + spin) for spin in (0, 1)]


def _field_layer(letter: str, fields: Sequence[float]) -> list[Term]:
    return [pauli_term(letter, [site], field) for site, field in enumerate(fields)]
