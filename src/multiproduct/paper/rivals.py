"""A design beside the simple ways to spend its shots, on a simulated device.

Each rival gets the steps, noise factors and shares of the shots that suit it best in hindsight.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiproduct.design.brief import DesignSettings
from multiproduct.design.design import Design
from multiproduct.engines.pauli_vector.circuits import NoisyCircuits
from multiproduct.engines.statevector.lanes import LANES
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.exceptions import InputError
from multiproduct.methods.static import static_coefficients
from multiproduct.problem.formula import Segment
from multiproduct.problem.pauli import PauliSum
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked
from multiproduct.study.designing import design_experiment
from multiproduct.study.study import Study, load_study

FACTORS = (1, 3, 5)
_DRAWS, _SPREAD, _MOST_QUBITS = 40, 0.25, 12


class Truth(NamedTuple):
    exact: np.ndarray  # [observable]
    values: np.ndarray  # [rate, steps, factor, observable]
    steps: list[int]


def simulate_device(
    problem: Problem,
    observables: Sequence[PauliSum],
    *,
    order: int,
    time: float,
    steps: Sequence[int],
    rates: Sequence[float],
    seed: int,
) -> Truth:
    """Each bond's true depolarising rate is within 25% of the stated one. Observables are
    single strings."""
    n, formula = problem.num_qubits, problem.formula(order)
    draws = np.triu(np.random.default_rng(seed).uniform(1 - _SPREAD, 1 + _SPREAD, (n, n)))
    strings = [term for (term,) in observables]
    simulator = StateVectorSimulator(problem)
    state = next(simulator.exact_states([time]))
    exact = np.array([simulator.expectation(state, terms) for terms in observables])
    levels, places = np.unique(np.outer(rates, FACTORS).round(12), return_inverse=True)
    columns = []

    def fidelities(lanes: np.ndarray, *pair: int) -> np.ndarray:
        return np.asarray(np.exp(-lanes * draws[min(pair), max(pair)]))

    for start in range(0, len(levels), LANES):
        lanes = np.resize(levels[start : start + LANES], LANES)[:, None] * (np.arange(16) > 0)
        circuits = NoisyCircuits(problem, partial(fidelities, lanes))
        evolutions = ((Segment(formula, time, count),) for count in tracked(steps, "circuits"))
        columns.append(np.array([circuits.expectations(e, strings) for e in evolutions]))
    values = np.concatenate(columns, axis=2)[:, :, places.reshape(len(rates), -1)]
    return Truth(exact, values.transpose(2, 0, 3, 1), list(steps))


def score(
    design: Design, exact: np.ndarray, means: np.ndarray, draws: int, variances: ArrayLike = 0
) -> dict[str, float]:
    """A design's total RMS error and its error bars over draws of shot noise, for one time.

    `means` are the true [circuit, observable] of single strings, and `variances` their doubt
    beyond shot noise.
    """
    rng, shots = np.random.default_rng(0), design.table["shots"].to_numpy()[:, None]
    errors, bars, warned = [], [], 0
    for _ in range(draws):
        values = 2 * rng.binomial(shots, (1 + means.clip(-1, 1)) / 2) / shots - 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = design.estimate(values, np.sqrt((1 - values**2) / shots + variances))
        errors.append(table["value"] - exact)
        bars.append(table["error_bar"])
        warned += bool(caught)
    predicted = design.forecast.query("method == 'design'")["predicted_error"]
    return {
        "design": math.sqrt(np.mean(np.square(errors))),
        "forecast": math.sqrt(np.mean(predicted**2)),
        "error_bar": float(np.median(bars)),
        "coverage": float(np.mean(np.abs(errors) <= np.array(bars))),
        "warned": warned / draws,
    }


def compare(
    settings: Mapping[str, Any], truth: Truth, index: int, rate: float, limits: Mapping[str, int]
) -> dict[str, float]:
    """The design for the stated `rate` and all rivals, on the truth's rate of that `index`."""
    study = load_study({**settings, "device": {"noise": {"two_qubit": rate}}, "design": limits})
    design, values = design_experiment(study), truth.values[index]
    table = design.table
    means = values[list(map(truth.steps.index, table["steps"])), table["noise_factor"] // 2]
    steps = [count for count in truth.steps if count <= limits["max_steps"]]
    rivals = rival_errors(
        truth.exact, values[: len(steps)], steps, order=study.order, shots=limits["shots"]
    )
    return rivals | score(design, truth.exact, means, _DRAWS)


def device_truth(
    settings: Mapping[str, Any], max_steps: Sequence[int], rates: Sequence[float], seed: int
) -> Truth:
    """For a study of one time, at all the steps that a design with these limits can choose."""
    limits = (DesignSettings(shots=100, max_steps=most) for most in max_steps)
    steps = sorted({count for own in limits for count in own.candidates(())})
    study = load_study({**settings, "steps": steps})
    return simulate_device(
        study.problem,
        list(study.observables.values()),
        order=study.order,
        time=study.times[-1],
        steps=steps,
        rates=rates,
        seed=seed,
    )


def errors_against_rate(study: Study, rates: Sequence[float], seed: int) -> pd.DataFrame:
    """For a study with a design, whose device is replaced by each rate in turn."""
    settings = study.document.data | {"times": study.times[-1]}
    limits = settings.get("design") or {}
    is_plain = all(
        len(terms) == 1 and terms[0].coefficient == 1 for terms in study.observables.values()
    )
    if not (
        is_plain and {"shots", "max_steps"} <= limits.keys() and study.num_qubits <= _MOST_QUBITS
    ):
        raise InputError(
            f"{study.document.name}: needs design.shots, design.max_steps, single Pauli strings as "
            f"observables, and at most {_MOST_QUBITS} qubits"
        )
    truth = device_truth(settings, [limits["max_steps"]], rates, seed)
    rows = [
        {"rate": rate, "qubits": study.num_qubits}
        | limits
        | compare(settings, truth, index, rate, limits)
        for index, rate in enumerate(rates)
    ]
    return pd.DataFrame(rows)


def rival_errors(
    exact: np.ndarray, values: np.ndarray, steps: Sequence[int], *, order: int, shots: int
) -> dict[str, float]:
    """The total RMS error over the observables, from values[steps, factor, observable]."""
    plain, subsets = values[:, 0], [s for size in (2, 3) for s in combinations(range(3), size)]
    tuples = [list(t) for size in (2, 3) for t in combinations(range(len(steps)), size)]
    static = [
        np.array(
            static_coefficients([steps[i] for i in t], order=order, symmetric=order > 1), float
        )
        for t in tuples
    ]

    def linear(weights: np.ndarray, measured: np.ndarray) -> float:
        return total(weights @ measured, weights[:, None], measured)

    def total(estimate: np.ndarray, slopes: np.ndarray, measured: np.ndarray) -> float:
        shot_noise = np.sqrt((slopes**2 * (1 - measured**2)).mean(axis=1)).sum() ** 2 / shots
        return math.sqrt(np.mean((estimate - exact) ** 2) + shot_noise)

    def exponential(weights: np.ndarray, measured: np.ndarray) -> float:
        """Observables that change sign, or drown in shot noise, get the polynomial instead."""
        is_safe = (measured * np.sign(measured[0])).min(axis=0) > 5 * math.sqrt(
            len(measured) / shots
        )
        safe = np.where(is_safe, measured, 1)
        fitted = np.sign(safe[0]) * np.exp(weights @ np.log(abs(safe)))
        slopes = np.where(is_safe, weights[:, None] * fitted / safe, weights[:, None])
        return total(np.where(is_safe, fitted, weights @ measured), slopes, measured)

    extrapolations = [
        (list(subset), _to_zero(subset, degree))
        for subset in subsets
        for degree in range(1, len(subset))
    ]
    return {
        "one circuit": min(linear(np.ones(1), row[None]) for row in plain),
        "static MPF": min(
            (linear(c, plain[t]) for t, c in zip(tuples, static, strict=True)), default=math.inf
        ),
        "polynomial ZNE": min(linear(w, row[s]) for row in values for s, w in extrapolations),
        "exponential ZNE": min(exponential(w, row[s]) for row in values for s, w in extrapolations),
        "static MPF with ZNE": min(
            (
                linear(np.kron(c, w), values[t][:, s].reshape(-1, len(exact)))
                for t, c in zip(tuples, static, strict=True)
                for s, w in extrapolations
            ),
            default=math.inf,
        ),
    }


def _to_zero(subset: Sequence[int], degree: int) -> np.ndarray:
    """The weights that extrapolate a polynomial fit to a noise factor of zero."""
    return np.asarray(np.linalg.pinv(np.vander([FACTORS[i] for i in subset], degree + 1))[-1])
