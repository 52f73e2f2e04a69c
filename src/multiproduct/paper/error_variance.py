"""The variance of the leading Trotter error at order 2, and the constants that follow from it.

k steps of size τ evolve by H + τ² E, which to first order applies exp(-i τ² V) to the initial
state, with V = ∫ exp(iHs) E exp(-iHs) ds. Nothing here simulates a Trotter circuit.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from qiskit.quantum_info import SparsePauliOp

from multiproduct.paper.chain import paper_chain
from multiproduct.paper.laws import base_weight, leading_weight
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked


def error_moments(problem: Problem, times: Sequence[float]) -> np.ndarray:
    """[time, moment]: V's variance, and the trace norm of [V, [V, ρ]] / 2.

    For a basis state and layers that are real and conserve the number of ones.
    """
    n, ones = problem.num_qubits, problem.initial_state.ones
    sector = np.flatnonzero(np.bitwise_count(np.arange(2**n)) == len(ones))
    layers = []
    for layer in problem.hamiltonian.layers:
        terms = [
            ("".join(p for p, _ in t.letters), [q for _, q in t.letters], t.coefficient)
            for t in layer
        ]
        matrix = SparsePauliOp.from_sparse_list(terms, n).to_matrix(sparse=True)
        layers.append(matrix[sector][:, sector].real)
    inner = layers[-1]
    error = 0
    for outer in layers[-2::-1]:  # Baker, Campbell and Hausdorff for e^(A/2) e^B e^(A/2)
        first = outer @ inner - inner @ outer
        mixed = outer / 24 + inner / 12
        error = error + mixed @ first - first @ mixed
        inner = outer + inner
    energies, vectors = np.linalg.eigh(inner.toarray())
    error = vectors.T @ (error @ vectors)
    gaps = energies[:, None] - energies
    state = vectors[np.searchsorted(sector, sum(1 << qubit for qubit in ones))]
    rows = []
    for time in times:
        phases = np.exp(0.5j * energies * time)
        total = error * time * np.sinc(gaps * time / (2 * np.pi))  # V, up to these phases
        start = state / phases
        once = total @ start
        mean = np.vdot(start, once).real
        once -= mean * start
        _, triangle = np.linalg.qr(np.column_stack([start, once, total @ once - mean * once]))
        double = triangle @ np.array([[0, 0, 0.5], [0, -1, 0], [0.5, 0, 0]]) @ triangle.conj().T
        rows.append((np.vdot(once, once).real, abs(np.linalg.eigvalsh(double)).sum()))
    return np.array(rows)


def variance_table(
    by_size: pd.DataFrame,
    *,
    sizes: Sequence[int],
    seeds: Sequence[int],
    times: Sequence[float],
    steps: Sequence[int],
) -> pd.DataFrame:
    """Geometric means over seeds and times, as in the fits, beside the simulated constants."""
    rows = []
    weight = leading_weight(2, steps) / base_weight(2, steps)
    for n in tracked(sizes, "sizes"):
        moments = [error_moments(paper_chain(n, seed), times) for seed in seeds]
        variance, double = np.exp(np.log(moments / np.square(times)[:, None]).mean(axis=(0, 1)))
        rows.append((n, variance, 2 * variance**0.5, weight * double))
    table = pd.DataFrame(rows, columns=["n", "variance", "predicted_trotter", "predicted_a1"])
    simulated = by_size[by_size["order"] == 2].pivot(index="n", columns="quantity", values="value")
    return table.join(simulated[["trotter", "a1"]], on="n")
