"""Layers rewritten as generators that each act on pairs of amplitudes.

A generator pairs each bit string s that has `s & select == value` with `s ^ flip`, and acts on
the pair as

    shift + σ (coupling |s ^ flip><s| + h.c.),    σ = (-1)^(ones in s & parity).

With `flip` zero it is diagonal: σ × shift on every string. A Heisenberg bond is one generator,
which leaves the strings with equal bits untouched.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from multiproduct.problem.pauli import PauliSum, Term, bits, one_norm

GENERATOR = np.dtype(
    [
        *((mask, np.int64) for mask in ("flip", "select", "value", "parity")),
        ("shift", np.float64),
        ("coupling", np.complex128),
    ]
)
# Terms that flip more qubits than this are not searched for a conserved magnetisation.
_MAX_CONSERVING_FLIPS = 12
_MAX_FUSED_FLIPS = 4

_Generator = tuple[int, int, int, int, float, complex]


class Layers(NamedTuple):
    """Layer a is `constants[a]` plus the commuting `generators[starts[a] : starts[a + 1]]`."""

    generators: np.ndarray
    starts: np.ndarray
    constants: np.ndarray


class Sector(NamedTuple):
    """The bit strings whose `number of ones & mask` is `charge`."""

    mask: int
    charge: int


# Masks, by what they conserve.
NOTHING, PARITY, MAGNETISATION = 0, 1, -1


def conserved_masks(layers: Sequence[PauliSum]) -> list[int]:
    """Those that every layer conserves, the strongest first."""
    if all(map(conserves_magnetisation, layers)):
        return [MAGNETISATION, PARITY, NOTHING]
    is_even = not any(term.x.bit_count() % 2 for layer in layers for term in layer)
    return [PARITY, NOTHING] if is_even else [NOTHING]


def conserves_magnetisation(layer: PauliSum) -> bool:
    """Whether the layer commutes with Σ Z, to the round-off in its coefficients."""
    for (flip, _), terms in _flip_groups(layer).items():
        flips = flip.bit_count()
        # Cancelling every unbalanced pattern of m flips takes at least 2^(m/2) terms.
        if flips % 2 or flips > _MAX_CONSERVING_FLIPS or len(terms) < 2 ** (flips // 2):
            return False
        if any(2 * value.bit_count() != flips for value, _ in _couplings(flip, terms)):
            return False
    return True


def compile_layers(layers: Sequence[PauliSum], sector: Sector) -> Layers:
    compiled = [_compile_layer(layer, sector.mask == MAGNETISATION) for layer in layers]
    return Layers(
        np.array([generator for generators, _ in compiled for generator in generators], GENERATOR),
        np.cumsum([0, *(len(generators) for generators, _ in compiled)]),
        np.array([constant for _, constant in compiled]),
    )


def _compile_layer(layer: PauliSum, must_fuse: bool) -> tuple[list[_Generator], float]:
    diagonal = {term.z: term.coefficient for term in layer if not term.x}
    constant = diagonal.pop(0, 0.0)
    generators: list[_Generator] = []
    for (flip, parity), terms in _flip_groups(layer).items():
        flips = flip.bit_count()
        if not (must_fuse or flips <= 2 or (flips <= _MAX_FUSED_FLIPS and len(terms) > 1)):
            generators += [
                (flip, flip & -flip, 0, term.z, 0.0, _amplitude(term, 0)) for term in terms
            ]
            continue
        couplings = dict(_couplings(flip, terms))
        shifts = {}
        if flips == 2 and flip in diagonal and flip & -flip in couplings:
            # J ZZ = J - 2J on unequal bits, which are the pairs that XX + YY couples.
            constant += diagonal[flip]
            shifts[flip & -flip] = -2 * diagonal.pop(flip)
        generators += [
            (flip, flip, value, parity, shifts.get(value, 0.0), coupling)
            for value, coupling in couplings.items()
        ]
    generators += [(0, 0, 0, parity, shift, 0j) for parity, shift in diagonal.items()]
    return generators, constant


def _flip_groups(layer: PauliSum) -> dict[tuple[int, int], list[Term]]:
    """Terms by the qubits that they flip and by their Z string on the other qubits."""
    groups = defaultdict(list)
    for term in layer:
        if term.x:
            groups[term.x, term.z & ~term.x].append(term)
    return groups


def _couplings(flip: int, terms: list[Term]) -> Iterator[tuple[int, complex]]:
    """The nonzero couplings of a group, for the patterns whose highest flipped bit is 0."""
    values = [0]
    for qubit in list(bits(flip))[:-1]:
        values += [value | 1 << qubit for value in values]
    round_off = 4 * np.finfo(float).eps * one_norm(terms)
    for value in values:
        coupling = sum(_amplitude(term, value) for term in terms)
        if abs(coupling) > round_off:
            yield value, coupling


def _amplitude(term: Term, string: int) -> complex:
    """<string ^ x| term |string>, using Y = iXZ."""
    quarter_turns = (term.x & term.z).bit_count() + 2 * (string & term.z).bit_count()
    return term.coefficient * (1 + 0j, 1j, -1 + 0j, -1j)[quarter_turns % 4]
