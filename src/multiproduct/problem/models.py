"""Spin and fermion models on a lattice."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from multiproduct.problem.colouring import Bond
from multiproduct.problem.hamiltonian import Hamiltonian, layered
from multiproduct.problem.lattices import Lattice
from multiproduct.problem.pauli import Term, pauli_term
from multiproduct.problem.ramps import Ramp

ByParameter = Mapping[str, Ramp]
_CONSTANT: ByParameter = {}
_Part = tuple[list[Term], Ramp | None]


def random_fields(num_sites: int, seed: int) -> list[float]:
    """The paper's disorder: fields drawn uniformly from [-1, 1]."""
    return [float(field) for field in np.random.default_rng(seed).uniform(-1, 1, num_sites)]


def xyz(
    lattice: Lattice,
    *,
    couplings: Sequence[float],
    scales: Sequence[float],
    fields: Sequence[float],
    ramps: ByParameter = _CONSTANT,
) -> Hamiltonian:
    """H = Σ J_b (x XX + y YY + z ZZ)_b + Σ h_j Z_j; the fields are the second layer."""
    coupling = dict(zip(lattice.bonds, couplings, strict=True))
    of_bonds = ramps.get("coupling")
    scale = dict(zip(("XX", "YY", "ZZ"), scales, strict=True))
    words = [(["XX", "YY", "ZZ"], of_bonds)]
    if "anisotropy" in ramps:
        words = [(["XX", "YY"], of_bonds), (["ZZ"], ramps["anisotropy"])]

    def terms_on(bonds: list[Bond], group: list[str]) -> list[Term]:
        return [
            pauli_term(word, bond, scale[word] * coupling[bond]) for bond in bonds for word in group
        ]

    first, *rest = (
        [(terms_on(bonds, group), ramp) for group, ramp in words] for bonds in lattice.matchings
    )
    parts = [*first, (_field_layer("Z", fields), ramps.get("field"))]
    parts += [part for of_matching in rest for part in of_matching]
    return layered(lattice.num_sites, *zip(*parts, strict=True))


def as_staircase(hamiltonian: Hamiltonian) -> Hamiltonian:
    """A spin chain's terms in another order: bond after bond, and then the fields."""
    parts = defaultdict[tuple[bool, int, int], list[Term]](list)
    for number, layer in enumerate(hamiltonian.layers):
        for term in layer:
            is_field = term.support.bit_count() == 1
            parts[is_field, 0 if is_field else term.support, number].append(term)
    places = sorted(parts)
    ramps = [hamiltonian.ramps[number] for _, _, number in places] if hamiltonian.ramps else []
    return layered(hamiltonian.num_qubits, (parts[place] for place in places), ramps)


def ising(
    lattice: Lattice,
    *,
    couplings: Sequence[float],
    fields: Sequence[float],
    longitudinal: Sequence[float],
    ramps: ByParameter = _CONSTANT,
) -> Hamiltonian:
    """H = Σ J_b (ZZ)_b + Σ g_j Z_j + Σ h_j X_j; the last sum is the second layer."""
    bonds = [pauli_term("ZZ", *pair) for pair in zip(lattice.bonds, couplings, strict=True)]
    along = _field_layer("Z", longitudinal)
    of_bonds = ramps.get("coupling")
    of_along = ramps.get("longitudinal_field")
    parts: list[_Part] = [(bonds, of_bonds), (along, of_along)]
    if of_along == of_bonds:
        parts = [(bonds + along, of_bonds)]
    parts.append((_field_layer("X", fields), ramps.get("field")))
    return layered(lattice.num_sites, *zip(*parts, strict=True))


def hubbard(
    lattice: Lattice,
    *,
    couplings: Sequence[float],
    interaction: float,
    fields: Sequence[float],
    ramps: ByParameter = _CONSTANT,
    swap_network: bool = False,
) -> Hamiltonian:
    """H = -Σ J_b (c†c + h.c.)_bσ + U Σ n_j↑ n_j↓ + Σ h_j n_j; the last two are the second layer.

    By Jordan and Wigner's map, with site j's spins up and down on the qubits 2j and 2j + 1.

    A `swap_network` needs a chain. With the spins of its odd sites swapped, as in ↑↓ ↓↑ ↑↓, half
    of the hops are between neighbouring qubits; with those of its even sites, the other half.
    """
    sites = range(lattice.num_sites)
    hops = {
        (a, b): [
            pauli_term(f"{end}{'Z' * (b - a - 1)}{end}", range(a, b + 1), -coupling / 2)
            for end in "XY"
        ]
        for bond, coupling in zip(lattice.bonds, couplings, strict=True)
        for a, b in _by_spin(bond)
    }
    groups = [[pair for bond in bonds for pair in _by_spin(bond)] for bonds in lattice.matchings]
    if swap_network:
        groups = [[(a, b) for a, b in hops if a % 4 in residues] for residues in ((1, 2), (0, 3))]
    first, *rest = (
        ([term for pair in pairs for term in hops[pair]], ramps.get("coupling")) for pairs in groups
    )
    on_site = [(_on_site(interaction, fields), ramps.get("interaction"))]
    if ramps.get("field") != ramps.get("interaction"):
        on_site = [(_on_site(interaction, [0] * len(sites)), ramps.get("interaction"))]
        on_site.append((_on_site(0, fields), ramps.get("field")))
    odd, even = (tuple((2 * site, 2 * site + 1) for site in sites[start::2]) for start in (1, 0))
    swaps = [odd, *[None] * len(on_site), even] if swap_network else []
    layers, by_layer = zip(first, *on_site, *rest, strict=True)
    return layered(2 * len(sites), layers, by_layer, swaps)


def hubbard_bonds(lattice: Lattice) -> list[Bond]:
    """The pairs of qubits that hopping or the interaction joins."""
    on_site = [(2 * site, 2 * site + 1) for site in range(lattice.num_sites)]
    return [pair for bond in lattice.bonds for pair in _by_spin(bond)] + on_site


def _on_site(interaction: float, fields: Sequence[float]) -> list[Term]:
    terms = []
    for site, field in enumerate(fields):
        terms.append(Term(0, 0, interaction / 4 + field))
        terms.append(pauli_term("ZZ", [2 * site, 2 * site + 1], interaction / 4))
        terms += [
            pauli_term("Z", [2 * site + spin], -interaction / 4 - field / 2) for spin in (0, 1)
        ]
    return terms


def _by_spin(bond: Bond) -> list[Bond]:
    return [(2 * min(bond) + spin, 2 * max(bond) + spin) for spin in (0, 1)]


def _field_layer(letter: str, fields: Sequence[float]) -> list[Term]:
    return [pauli_term(letter, [site], field) for site, field in enumerate(fields)]
