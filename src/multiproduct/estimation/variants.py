"""One variant of a patch, simulated for every program and level of noise.

Weights must not fit one simulation. So each variant has its own shape, couplings, edge and noise
rates, and gives every short Pauli string besides the observables.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from scipy.interpolate import BarycentricInterpolator

from multiproduct.circuits.program import ExactEvolution, Ideal, Program
from multiproduct.engines.patch_states import string_values
from multiproduct.engines.pauli_vector.circuits import NoisyProgram
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.estimation.curves import LEVEL_ZERO_NODE
from multiproduct.estimation.patch_noise import PatchNoise
from multiproduct.noise.model import Noise
from multiproduct.problem.patches import interaction_graph, restricted
from multiproduct.problem.pauli import CommutationIndex, PauliSum, Term, collect, moved, pauli_term
from multiproduct.problem.problem import Problem

_COUPLING_SPREAD, _TIME_SPREAD = 0.05, 0.05  # standard deviations, in the logarithm
_DAMPING_SPREAD = 0.08  # the same, of the rate at which noise damps what a wider patch changes
_FAST_SHARE, _FASTER_BY = 0.05, (1.5, 4)  # set on free-fermion chains of 32
_LEAST_DECAY, _DEEPEST = 1e-6, 30
# The barycentric weights of Chebyshev points, which SciPy would find with random numbers.
_WEIGHTS = (-1.0) ** np.arange(LANES) * np.array([0.5, *[1] * (LANES - 2), 0.5])


@dataclass(frozen=True)
class Variant:
    """Strings keep the whole problem's qubit numbers."""

    strings: list[Term]
    values: np.ndarray  # [program, node, string]
    decays: np.ndarray  # [program]: the values are near polynomials in exp(-decay × level)
    nodes: np.ndarray  # [program, node]: the values of that which were simulated
    # [string], if there is a target: its value, and how that changes with every qubit's chance to
    # start flipped, beyond the factor 1 - 2 × chance for each of a string's own qubits.
    target: np.ndarray | None = None
    flip_slopes: np.ndarray | None = None
    size_effects: np.ndarray | None = None  # [string]: what six more qubits changed in the target

    def at(self, levels: np.ndarray) -> np.ndarray:
        """[program, level, string], for levels [level] or [program, level]; 1 is the stated."""
        levels = np.broadcast_to(levels, (len(self.values), levels.shape[-1]))
        if self.values.shape[1] == 1:  # the gates have no noise
            return np.repeat(self.values, levels.shape[1], axis=1)
        wanted = np.exp(-self.decays[:, None] * levels)
        return np.array(
            [
                BarycentricInterpolator(nodes, values, wi=_WEIGHTS)(points)
                for nodes, values, points in zip(self.nodes, self.values, wanted, strict=True)
            ]
        )

    def widened(self, wider: np.ndarray, rng: np.random.Generator) -> "Variant":
        """With the values [target and programs, string] of a larger patch, which has no noise.

        A long step's error does not carry over from a small patch. Noise damps all strings alike,
        and bends each in its own way. In free fermions, whose noisy values are known at any size,
        that bending falls about as the values' mean square does.
        """
        assert self.target is not None
        target, large, small = wider[0], wider[1:], self.values[:, LEVEL_ZERO_NODE]
        squares = np.maximum((small**2).sum(axis=1, keepdims=True), 1e-30)
        damping = (np.einsum("pns,ps->pn", self.values, small) / squares).clip(0)[..., None]
        damped = damping * small[:, None]
        share_left = np.minimum((large**2).sum(axis=1, keepdims=True) / squares, 1)[:, None]
        changes = _damping_of_changes(damping, len(target), rng) * (large - small)[:, None]
        values = damped + share_left * (self.values - damped) + changes
        return replace(self, values=values, target=target, size_effects=target - self.target)


def _damping_of_changes(damping: np.ndarray, strings: int, rng: np.random.Generator) -> np.ndarray:
    """[program, node, string]: of what a wider patch changes, from the small one's usual damping.

    A small part, of either sign, comes by operators that are wider than the patch, and fades fast.
    """
    usual = damping ** rng.lognormal(0, _DAMPING_SPREAD, strings)
    fast = damping ** rng.uniform(*_FASTER_BY, strings)
    return np.asarray(usual + rng.normal(0, _FAST_SHARE, strings) * (fast - damping))


def simulate_variant(
    problem: Problem,
    qubits: Sequence[int],
    wanted: Sequence[Term],
    noise: Noise,
    *,
    programs: Sequence[Program],
    target: Ideal | None,
    highest_level: float,
    rng: np.random.Generator,
    resized: Callable[[], Sequence[int]] | None = None,
) -> Variant:
    """On these qubits of the programs' `problem`. `resized` gives those of a wider patch, or of a
    narrower one if the gates have no noise.

    Without a `target` the programs are references, whose very values count. Then only the edge
    varies, and only the `wanted` strings are read.
    """
    spread = 1 if target else 0
    perturbation = _Perturbation(problem, rng, spread)
    patch = perturbation.on(qubits)
    strings = [term._replace(coefficient=1.0) for term in wanted]
    if target:
        strings += short_strings(patch, qubits)
    strings = list(dict.fromkeys(strings))
    on_patch = moved(strings, qubits)
    patch_programs = [program.on_patch(patch) for program in programs]
    if noise.affects_gates:
        patch_noise = PatchNoise(problem, qubits, noise, rng, spread)
        decays, nodes = decays_and_nodes(patch_noise, programs, highest_level)
        values = [
            NoisyProgram(program, *patch_noise.at(levels)).expectations(on_patch).T
            for program, levels in zip(
                patch_programs, -np.log(nodes) / decays[:, None], strict=True
            )
        ]
    else:
        decays, nodes = np.zeros(len(patch_programs)), np.ones((len(patch_programs), 1))
        values = list(_noiseless_values(patch, programs, on_patch)[:, None])
    variant = Variant(strings, np.array(values), decays, nodes)
    if not target:
        return variant
    starts = [patch, *_with_each_qubit_flipped(patch)]
    exact, *flipped = string_values(np.vstack([_states(p, [target]) for p in starts]), on_patch)
    sizes = np.array([string.support.bit_count() for string in strings])
    flip_slopes = 2 * sizes * exact + (flipped - exact).sum(axis=0)
    variant = replace(variant, target=exact, flip_slopes=flip_slopes)
    if not resized:
        return variant
    other = resized()
    # A circuit that is its own target has no Trotter error, and its noise is best left as it was.
    if len(other) >= len(qubits) and list(programs) != [target]:
        wider = _noiseless_values(perturbation.on(other), [target, *programs], on_patch)
        return variant.widened(wider, rng)
    inside = sum(1 << qubit for qubit in other)
    is_inside = np.array([not string.support & ~inside for string in strings])
    changes = np.zeros(len(strings))
    on_other = _noiseless_values(perturbation.on(other), [target], moved(strings, other))
    changes[is_inside] = exact[is_inside] - on_other[0]
    return replace(variant, size_effects=changes)


def decays_and_nodes(
    patch_noise: PatchNoise, programs: Sequence[Program], highest_level: float
) -> tuple[np.ndarray, np.ndarray]:
    """A `Variant`'s."""
    decays = np.array([max(patch_noise.decay(program), _LEAST_DECAY) for program in programs])
    return decays, np.array([_nodes(decay, highest_level) for decay in decays])


def _nodes(decay: float, highest_level: float) -> np.ndarray:
    lowest = math.exp(-min(decay * highest_level, _DEEPEST))
    return np.asarray(lowest + (1 - lowest) * (chebpts2(LANES) + 1) / 2)


def _noiseless_values(
    patch: Problem, ideals: Sequence[Ideal], strings: Sequence[Term]
) -> np.ndarray:
    """[ideal, string]"""
    return string_values(_states(patch, ideals), strings)


def _states(patch: Problem, ideals: Sequence[Ideal]) -> np.ndarray:
    simulator, states = StateVectorSimulator(patch), []
    for ideal in ideals:
        if isinstance(ideal, ExactEvolution):
            state = next(simulator.exact_states([ideal.time]))
        else:
            state = simulator.evolve(ideal.evolution)
        states.append(simulator.amplitudes(state))
    return np.array(states)


def _with_each_qubit_flipped(patch: Problem) -> Iterator[Problem]:
    state = patch.initial_state.as_gates(patch.num_qubits)
    for qubit in range(patch.num_qubits):
        ones = tuple(sorted({*state.ones} ^ {qubit}))
        yield replace(patch, initial_state=replace(state, ones=ones))


def short_strings(patch: Problem, qubits: Sequence[int]) -> Iterator[Term]:
    """Every string on one qubit, and on the strongest bonds."""
    graph = interaction_graph(patch.hamiltonian)
    bonds = [(a, b) for a, neighbours in enumerate(graph) for b in neighbours if a < b]
    bonds = sorted(bonds, key=lambda bond: -graph[bond[0]][bond[1]])[: 2 * len(qubits)]
    for sites in [*((site,) for site in range(len(qubits))), *bonds]:
        for letters in product("XYZ", repeat=len(sites)):
            yield pauli_term("".join(letters), [qubits[site] for site in sites], 1)


class _Perturbation:
    """Of the couplings and the time, for patches of any size.

    The spins outside a patch act as fields, with a random share of their initial polarisation.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, spread: float) -> None:
        self._problem, pace = problem, rng.lognormal(0, spread * _TIME_SPREAD)
        self._polarisation = rng.uniform()
        if not problem.initial_state.is_basis_state:
            self._polarisation = 0
        # One factor for the terms on the same qubits, which keeps their symmetry.
        self._factors = defaultdict[int, float](
            lambda: pace * rng.lognormal(0, spread * _COUPLING_SPREAD)
        )

    def on(self, qubits: Sequence[int]) -> Problem:
        inside, hamiltonian = sum(1 << qubit for qubit in qubits), self._problem.hamiltonian
        layers = tuple(self._layer(layer, inside) for layer in hamiltonian.layers)
        varied = replace(hamiltonian, layers=layers)
        return restricted(replace(self._problem, hamiltonian=varied), qubits)

    def _layer(self, layer: PauliSum, inside: int) -> PauliSum:
        ones = sum(1 << qubit for qubit in self._problem.initial_state.ones)
        near = [
            term._replace(coefficient=term.coefficient * self._factors[term.support])
            for term in layer
            if term.support & inside
        ]
        kept = [term for term in near if not term.support & ~inside]
        at_zero_angle = tuple(term for term in kept if not term.coefficient)
        index = CommutationIndex(kept)
        for x, z, coefficient in near:
            sign = (-1) ** (z & ones & ~inside).bit_count()
            field = Term(0, z & inside, coefficient * self._polarisation * sign)
            if z & ~inside and not x and not index.anticommuting(field):
                kept.append(field)
        acting = collect(kept)
        strings = {term.masks for term in acting}
        return acting + tuple(t for t in at_zero_angle if t.masks not in strings)
