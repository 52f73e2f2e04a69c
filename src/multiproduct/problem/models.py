"""Spin models on chains, rings and grids."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.problem.hamiltonian import Hamiltonian, layered
from multiproduct.problem.pauli import Term, pauli_term

Bond = tuple[int, int]


class Lattice(NamedTuple):
    """Bonds in the order that couplings are listed, and a split into sets that share no site."""

    num_sites: int
    bonds: list[Bond]
    matchings: list[list[Bond]]


def chain(num_sites: int) -> Lattice:
    """Bonds (j, j + 1); those with odd j come first, as in the paper."""
    bonds = [(site, site + 1) for site in range(num_sites - 1)]
    return Lattice(num_sites, bonds, [bonds[1::2], bonds[0::2]])


def ring(num_sites: int) -> Lattice:
    _, bonds, (odd, even) = chain(num_sites)
    closing = (num_sites - 1, 0)
    matchings = [odd, even, [closing]] if num_sites % 2 else [[*odd, closing], even]
    return Lattice(num_sites, [*bonds, closing], matchings)


def grid(rows: int, columns: int) -> Lattice:
    """An open grid; site (row, column) is qubit row × columns + column."""
    sites = range(rows * columns)
    across = [(site, site + 1) for site in sites if site % columns < columns - 1]
    down = [(site, site + columns) for site in sites if site // columns < rows - 1]
    matchings = [[bond for bond in across if bond[0] % columns % 2 == odd] for odd in (1, 0)]
    matchings += [[bond for bond in down if bond[0] // columns % 2 == odd] for odd in (1, 0)]
    return Lattice(len(sites), across + down, matchings)


def random_fields(num_sites: int, seed: int) -> list[float]:
    """The paper's disorder: fields drawn uniformly from [-1, 1]."""
    return [float(field) for field in np.random.default_rng(seed).uniform(-1, 1, num_sites)]


def xxz(
    lattice: Lattice, *, couplings: Sequence[float], anisotropy: float, fields: Sequence[float]
) -> Hamiltonian:
    """H = Σ J_b (XX + YY + Δ ZZ)_b + Σ h_j Z_j; the fields are the second layer."""
    coupling = dict(zip(lattice.bonds, couplings, strict=True))
    first, *rest = (
        [
            pauli_term(letters, bond, scale * coupling[bond])
            for bond in matching
            for letters, scale in (("XX", 1), ("YY", 1), ("ZZ", anisotropy))
        ]
        for matching in lattice.matchings
    )
    return layered(lattice.num_sites, [first, _field_layer("Z", fields), *rest])


def ising(lattice: Lattice, *, couplings: Sequence[float], fields: Sequence[float]) -> Hamiltonian:
    """H = Σ J_b (ZZ)_b + Σ h_j X_j, in these two layers."""
    bonds = [pauli_term("ZZ", *pair) for pair in zip(lattice.bonds, couplings, strict=True)]
    return layered(lattice.num_sites, [bonds, _field_layer("X", fields)])


def _field_layer(letter: str, fields: Sequence[float]) -> list[Term]:
    return [pauli_term(letter, [site], field) for site, field in enumerate(fields)]
