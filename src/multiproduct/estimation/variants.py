"""Variants of one patch, each simulated for every step count and level of noise.

Weights must not fit one simulation. So each variant has its own shape, couplings, edge and noise
rates, and gives every short Pauli string besides the observables.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from scipy.interpolate import BarycentricInterpolator

from multiproduct.circuits.stage import Stage
from multiproduct.circuits.staging import Staging
from multiproduct.engines.pauli_vector.circuits import Fidelities, NoisyCircuits, Outside, as_gates
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.noise.model import Noise, Pair
from multiproduct.problem.formula import Evolution, Formula
from multiproduct.problem.patches import interaction_graph, moved, restricted
from multiproduct.problem.pauli import CommutationIndex, Term, collect, pauli_term
from multiproduct.problem.problem import Problem

# Standard deviations, in the logarithm.
_COUPLING_SPREAD, _TIME_SPREAD = 0.05, 0.05
_RATE_SPREAD, _PAULI_SPREAD, _SWAP_SPREAD = 0.2, 0.15, 0.5


@dataclass(frozen=True)
class Variant:
    """Strings keep the whole problem's qubit numbers."""

    strings: list[Term]
    exact: np.ndarray  # [string]: what is to be estimated
    values: np.ndarray  # [steps, node, string]
    decays: np.ndarray  # [steps]: the values are near polynomials in exp(-decay × level)
    nodes: np.ndarray  # [steps, node]: the values of that which were simulated
    # [string]: how `exact` changes with every qubit's chance to start flipped, beyond the factor
    # 1 - 2 × chance for each of a string's own qubits
    flip_slopes: np.ndarray | None = None

    def at(self, levels: np.ndarray) -> np.ndarray:
        """[steps, level, string], where level 1 is the stated noise."""
        return self.along(np.tile(levels, (len(self.values), 1)))

    def along(self, levels: np.ndarray) -> np.ndarray:
        """The same, for levels [steps, level] that differ by step count."""
        if self.values.shape[1] == 1:
            return np.repeat(self.values, levels.shape[1], axis=1)
        rows = zip(self.nodes, self.values, np.exp(-self.decays[:, None] * levels), strict=True)
        return np.array([BarycentricInterpolator(x, y, wi=_WEIGHTS)(own) for x, y, own in rows])


# The barycentric weights of Chebyshev points, which SciPy would find with random numbers.
_WEIGHTS = (-1.0) ** np.arange(LANES) * np.array([0.5, *[1] * (LANES - 2), 0.5])


def simulate_variant(
    staging: Staging,
    qubits: Sequence[int],
    wanted: Sequence[Term],
    noise: Noise,
    *,
    formula: Formula,
    time: float,
    steps: Sequence[int],
    highest_level: float,
    rng: np.random.Generator,
    target_steps: int | None = None,
    with_flips: bool = False,
    as_stated: bool = False,
) -> Variant:
    """With `target_steps` that circuit, without noise, takes the place of the exact evolution.

    `as_stated` varies only the edge, and gives only the `wanted` strings.
    """
    spread = 0 if as_stated else 1
    patch = _perturbed(staging.problem, qubits, rng, spread)
    others = () if as_stated else _short(patch, qubits)
    strings = list(dict.fromkeys([*(t._replace(coefficient=1.0) for t in wanted), *others]))
    local = moved(strings, qubits)

    def read(own: Problem, count: int | None) -> np.ndarray:
        simulator = StateVectorSimulator(own)
        if count:
            state = simulator.evolve(formula.circuit(time, count))
        else:
            state = next(simulator.exact_states([time]))
        return np.array([simulator.expectation(state, (string,)) for string in local])

    exact, slopes = read(patch, target_steps), None
    if with_flips:
        sizes = np.array([string.support.bit_count() for string in strings])
        slopes = 2 * sizes * exact + sum(read(own, target_steps) - exact for own in _flipped(patch))
    if not noise.affects_gates:
        values = np.array([[read(patch, count)] for count in steps])
        ones = np.ones((len(steps), 1))
        return Variant(strings, exact, values, np.zeros(len(steps)), ones, slopes)
    evolutions = [formula.circuit(time, count) for count in steps]
    rates = _Rates(staging, qubits, noise, rng, spread)
    decays, nodes, rows = [], [], []
    for evolution in evolutions:
        decays.append(decay := max(rates.typical(evolution), 1e-6))
        lowest = math.exp(-min(decay * highest_level, 30))
        nodes.append(lowest + (1 - lowest) * (chebpts2(LANES) + 1) / 2)
        circuits = NoisyCircuits(patch, *rates.at(-np.log(nodes[-1]) / decay))
        rows.append(circuits.expectations(evolution, local).T)
    return Variant(strings, exact, np.array(rows), np.array(decays), np.array(nodes), slopes)


def _flipped(patch: Problem) -> Iterator[Problem]:
    state = as_gates(patch)
    for qubit in range(patch.num_qubits):
        ones = tuple(sorted({*state.ones} ^ {qubit}))
        yield replace(patch, initial_state=replace(state, ones=ones))


def _short(patch: Problem, qubits: Sequence[int]) -> Iterator[Term]:
    """Every string on one qubit, and on the strongest bonds."""
    graph = interaction_graph(patch.hamiltonian)
    bonds = [(a, b) for a, own in enumerate(graph) for b in own if a < b]
    bonds = sorted(bonds, key=lambda bond: -graph[bond[0]][bond[1]])[: 2 * len(qubits)]
    for sites in [*((site,) for site in range(len(qubits))), *bonds]:
        for letters in product("XYZ", repeat=len(sites)):
            yield pauli_term("".join(letters), [qubits[site] for site in sites], 1)


def _perturbed(
    problem: Problem, qubits: Sequence[int], rng: np.random.Generator, spread: float
) -> Problem:
    """The spins outside act as fields, with a random share of their initial polarisation."""
    inside, state = sum(1 << qubit for qubit in qubits), problem.initial_state
    ones, pace = sum(1 << qubit for qubit in state.ones), rng.lognormal(0, spread * _TIME_SPREAD)
    share = rng.uniform() * state.is_basis_state
    # One factor for the terms on the same qubits, which keeps their symmetry.
    factors = defaultdict[int, float](lambda: pace * rng.lognormal(0, spread * _COUPLING_SPREAD))
    layers = []
    for layer in problem.hamiltonian.layers:
        near = [
            t._replace(coefficient=t.coefficient * factors[t.support])
            for t in layer
            if t.support & inside
        ]
        kept = [term for term in near if not term.support & ~inside]
        index = CommutationIndex(kept)
        for x, z, coefficient in near:
            sign = (-1) ** (z & ones & ~inside).bit_count()
            field = Term(0, z & inside, coefficient * share * sign)
            if z & ~inside and not x and not index.anticommuting(field):
                kept.append(field)
        layers.append(collect(kept))
    varied = replace(problem.hamiltonian, layers=tuple(layers))
    return restricted(replace(problem, hamiltonian=varied), qubits)


class _Rates:
    """One draw of the rates in and around a patch, as (amplified, fixed) on the last axis."""

    def __init__(
        self,
        staging: Staging,
        qubits: Sequence[int],
        noise: Noise,
        rng: np.random.Generator,
        spread: float,
    ) -> None:
        place = {qubit: position for position, qubit in enumerate(qubits)}
        by_rate, by_pauli = spread * _RATE_SPREAD, spread * _PAULI_SPREAD
        own = noise.qubits[list(qubits)] * rng.lognormal(0, by_rate, (len(qubits), 1))
        self._pairs: dict[Pair, np.ndarray] = {}
        acts = np.arange(4) > 0
        # Swaps are not amplified, and where they fall is not known.
        swaps = [1, rng.lognormal(0, _SWAP_SPREAD) if noise.is_routed else 1]
        for a, b in (pair for pair in noise.pairs if place.keys() >= set(pair)):
            shape = rng.lognormal(0, by_pauli, (4, 4)) * np.logical_or.outer(acts, acts)
            rates = shape[..., None] * noise.pairs[a, b] * swaps * rng.lognormal(0, by_rate)
            rates = rates + acts[:, None, None] * own[place[a]] + acts[:, None] * own[place[b]]
            self._pairs[place[a], place[b]] = rates.reshape(16, 2)
            self._pairs[place[b], place[a]] = rates.swapaxes(0, 1).reshape(16, 2)
        self._staging, self._place, self._noise, self._own = staging, place, noise, own
        self._of_stage = cache(lambda stage: self._of_gates(stage.pairs))
        pairs: list[Any] = [
            own.qubits for own in staging.problem.initial_state.gates if len(own.qubits) > 1
        ]
        self._prepared = self._of_gates(pairs)
        # Errors in the preparation outside may spread into the patch, or may not.
        inherited = _inherited_rates(pairs, qubits, noise)
        if inherited.any():
            self._prepared += [inherited, inherited * rng.exponential()]

    def typical(self, evolution: Evolution) -> float:
        """The amplified rate of a whole circuit on one qubit."""
        stages = (self._of_stage(stage) for stage, _ in self._staging.of(evolution))
        return float(sum(stages, self._prepared)[0, :, 0].mean())

    def at(self, levels: np.ndarray) -> tuple[Fidelities, Outside]:
        scales = np.vstack([levels, np.ones(LANES)])

        def idle(stage: Stage) -> np.ndarray:
            return np.asarray(np.exp(-self._of_stage(stage)[1] @ scales))

        return (
            lambda *pair: np.exp(-self._pairs.get(pair, np.zeros((16, 2))) @ scales).T,
            Outside(self._staging, [*self._place], idle, np.exp(-self._prepared[1] @ scales)),
        )

    def _of_gates(self, pairs: Sequence[Any]) -> np.ndarray:
        """[kind, qubit, 2]: all their noise, and what the patch's own gates do not bring."""
        place, rates = self._place, np.zeros((2, len(self._place), 2))
        for pair, qubit in ((both, q) for both in pairs for q in both if q in place):
            rate = self._noise.of_pair(*pair) + self._own[place[qubit]]
            rates[:, place[qubit]] += [rate, rate * (not place.keys() >= set(pair))]
        return rates


def _inherited_rates(pairs: Sequence[Pair], qubits: Sequence[int], noise: Noise) -> np.ndarray:
    """[qubit, 2]: the rates of the gates that lead up to each qubit and that the patch lacks."""
    rates = np.zeros((len(qubits), 2))
    for position, qubit in enumerate(qubits):
        past = {qubit}
        for pair in reversed(pairs):
            if past.intersection(pair):
                past.update(pair)
                is_counted = qubit in pair or set(pair) <= set(qubits)
                rates[position] += noise.of_pair(*pair) * (not is_counted)
    return rates
