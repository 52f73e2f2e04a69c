"""Sums of the observables that the target conserves, whose values are known for free: (23)."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from multiproduct.problem.pauli import (
    CommutationIndex,
    PauliSum,
    Term,
    bits,
    one_norm,
    string_weights,
)
from multiproduct.problem.problem import Problem
from multiproduct.problem.start_values import start_value

_ROUND_OFF = 1e-12  # of an eigenvalue, as a share of the largest
_TAIL = 4  # the degrees of freedom of the Student's t that stands for a mixture's heavy tails
_BROKEN = 5  # standard deviations
_MEDIAN_SIZE = 0.6745  # of a normal number


class Conserved(NamedTuple):
    coefficients: np.ndarray  # [quantity, observable]
    values: np.ndarray  # [quantity]
    is_alone: np.ndarray  # [observable]: whether it is conserved by itself


class Conditioned(NamedTuple):
    """What knowing the conserved values does: x → x + gains (known - conserved sums of x)."""

    gains: np.ndarray  # [observable, quantity]
    stretch: float  # of all errors, if the sums were further off than expected
    is_broken: bool  # they were too far off to be believed


def conserved_sums(
    problem: Problem, observables: Sequence[PauliSum], *, by_layer: bool
) -> Conserved:
    """Those that commute with the Hamiltonian, or `by_layer` with each of its layers."""
    hamiltonian = problem.hamiltonian
    generators = hamiltonian.layers if by_layer or hamiltonian.ramps else [hamiltonian.terms]
    # At one size, or a large observable would make the others' commutators look like round-off.
    norms = np.array([one_norm(terms) for terms in observables])
    units = [
        tuple(term._replace(coefficient=term.coefficient / norm) for term in terms)
        for terms, norm in zip(observables, norms, strict=True)
    ]
    independent = _independent(units)
    commutators = sparse.vstack(
        [_commutators(terms, [units[i] for i in independent]) for terms in generators]
    )
    sizes, directions = np.linalg.eigh((commutators.T @ commutators).toarray())
    found = directions[:, sizes <= _ROUND_OFF * sizes.max()].T
    coefficients = np.zeros((len(found), len(observables)))
    coefficients[:, independent] = np.where(abs(found) > np.sqrt(_ROUND_OFF), found, 0)
    is_used, is_alone = coefficients.any(axis=0), np.isclose((coefficients**2).sum(axis=0), 1)
    starts = [start_value(problem, units[index]) for index in np.flatnonzero(is_used).tolist()]
    if np.isnan(starts).any():
        return Conserved(coefficients[:0], np.zeros(0), is_alone)
    return Conserved(coefficients / norms, coefficients[:, is_used] @ starts, is_alone)


def conditioned(conserved: Conserved, estimates: np.ndarray, errors: np.ndarray) -> Conditioned:
    """By regression on draws of the `errors` [draw, observable], in which wild ones count less."""
    of_sums, count = errors @ conserved.coefficients.T, len(conserved.values)
    typical = np.median(abs(of_sums), axis=0) / _MEDIAN_SIZE + 1e-150
    weights = (_TAIL + count) / (_TAIL + ((of_sums / typical) ** 2).sum(axis=1))
    weighted = of_sums.T * weights / len(errors)
    precision = np.linalg.pinv(weighted @ of_sums, hermitian=True)
    misses = conserved.values - conserved.coefficients @ estimates
    misfit = float(misses @ precision @ misses)
    gains = (precision @ weighted @ errors).T
    # An observable that is conserved by itself stays as measured, and so remains a check.
    gains[conserved.is_alone] = 0
    stretch = np.sqrt(max((_TAIL + misfit) / (_TAIL + count), 1))
    return Conditioned(gains, stretch, is_broken=misfit > _BROKEN**2 * count)


def _independent(observables: Sequence[PauliSum]) -> np.ndarray:
    """The positions of some that span all. A sum beside its own terms says nothing new."""
    _, weights, _ = string_weights(observables)
    # Shorter sums get longer columns, so that the pivots prefer them.
    lengths = np.linalg.norm(weights, axis=1) * np.count_nonzero(weights, axis=1)
    triangle, order = qr(weights.T / lengths, mode="r", pivoting=True)
    pivots = abs(np.diagonal(triangle))
    return np.sort(order[: (pivots > np.sqrt(_ROUND_OFF) * pivots[0]).sum()])


def _commutators(generator: PauliSum, observables: Sequence[PauliSum]) -> sparse.coo_array:
    """[string, observable]: the coefficients of [generator, observable] / 2i."""
    index, row_of = CommutationIndex(generator), dict[tuple[int, int], int]()
    entries = defaultdict[tuple[int, int], float](float)
    for column, terms in enumerate(observables):
        for term in terms:
            for position in bits(index.anticommuting(term)):
                product = _product_over_i(generator[position], term)
                entries[row_of.setdefault(product.masks, len(row_of)), column] += (
                    product.coefficient
                )
    places = np.array([*entries], int).reshape(-1, 2).T
    return sparse.coo_array(([*entries.values()], places), (len(row_of) + 1, len(observables)))


def _product_over_i(left: Term, right: Term) -> Term:
    """Of two terms that anticommute."""
    x, z = left.x ^ right.x, left.z ^ right.z
    with_y = (left.x & left.z).bit_count() + (right.x & right.z).bit_count() - (x & z).bit_count()
    quarter_turns = with_y + 2 * (left.z & right.x).bit_count() - 1
    return Term(x, z, (-1 if quarter_turns % 4 else 1) * left.coefficient * right.coefficient)
