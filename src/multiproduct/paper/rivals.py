"""A design beside the simple ways to spend its shots, on a simulated device.

Each rival gets the steps, noise factors and shares of the shots that suit it best in hindsight.
Its circuits are trimmed as the design's are.
"""

import math
import warnings
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.builder import CircuitBuilder
from multiproduct.circuits.folding import amplified
from multiproduct.circuits.program import Program
from multiproduct.design.design import Design
from multiproduct.devices.tasks import measured_axes
from multiproduct.engines.blas import one_blas_thread
from multiproduct.engines.statevector.simulator import StateVectorSimulator
from multiproduct.exceptions import InputError
from multiproduct.methods.static import static_coefficients
from multiproduct.paper.faulty_device import ROUGH, Faults, FaultyDevice
from multiproduct.problem.pauli import Term
from multiproduct.problem.problem import Problem
from multiproduct.progress import tracked
from multiproduct.study.run.designing import design_experiment
from multiproduct.study.study import Study, load_study

FACTORS = (1, 3, 5)
NEARLY_AS_STATED = Faults(bond_spread=1.15)
_MOST_QUBITS = 12
_FIGURE_VALUES = 30
_REFERENCE_SHARE = 0.1  # of a rival's shots


class Trial:
    """A study of one time, whose observables are single strings, on one simulated device.

    A study that is too large for `FaultyDevice` or a state vector brings a `simulator` of that
    kind, or its `exact` values.
    """

    def __init__(
        self,
        study: Study,
        rate: float,
        faults: Faults,
        seed: int,
        *,
        simulator: type[FaultyDevice] = FaultyDevice,
        exact: np.ndarray | None = None,
    ) -> None:
        self._study, self.device = study, simulator(study.num_qubits, rate, faults, seed)
        self._strings = [term for (term,) in study.observables.values()]
        bases = measured_axes([*study.observables.values()], study.num_qubits)
        self._trim = None if study.settings.trim is False else bases
        self.exact = (
            exact_values(study.problem, study.times, self._strings)[0] if exact is None else exact
        )

    def circuits(self, steps: Iterable[int]) -> list[object]:
        builder = CircuitBuilder(self._study.problem)
        return [builder.program(self._program(count)) for count in steps]

    def means(self, circuits: Sequence[object]) -> np.ndarray:
        """[circuit, observable], without shot noise."""
        letters = [string.letters for string in self._strings]
        with one_blas_thread():
            return np.array(
                [self.device.means(circuit, letters) for circuit in tracked(circuits, "circuits")]
            )

    def score(self, design: Design, values: int = 80) -> dict[str, float]:
        """Over as many draws of the shots as give at least so many estimates."""
        draws = math.ceil(values / len(self.exact))
        return score(design, self.exact, self.means(design.circuits), draws)

    def rivals(self, steps: Sequence[int], shots: int) -> dict[str, float]:
        study, plain = self._study, self.circuits(steps)
        values = np.array(
            [self.means([amplified(circuit, f) for f in FACTORS]) for circuit in plain]
        )
        contrasts, origin = self._from_references(steps[-1])
        fewer = round((1 - _REFERENCE_SHARE) * shots)
        helped = rival_errors(
            self.exact, values / contrasts, steps, order=study.order, shots=fewer, origin=origin
        )
        return rival_errors(self.exact, values, steps, order=study.order, shots=shots) | {
            "ZNE with references": min(helped["polynomial ZNE"], helped["exponential ZNE"]),
            "static MPF with ZNE and references": helped["static MPF with ZNE"],
        }

    def _program(self, steps: int) -> Program:
        study = self._study
        return Program.trotter(study.problem, study.grid.formula, study.times[0], steps, self._trim)

    def _from_references(self, steps: int) -> tuple[np.ndarray, float]:
        """Each observable's contrast, and the noise factor at which the gates' noise would vanish.

        They come from the bare start and the deepest circuit at zero angles, without shot noise.
        """
        problem, axes = self._study.problem, PauliAxes.of(self._strings)
        builder = CircuitBuilder(problem)
        bare, deep = (builder.program(self._program(k).at_zero_angles(axes)) for k in (0, steps))
        start, once, thrice = self.means([bare, deep, amplified(deep, 3)])
        kept = (start * once > 0) & (once * thrice > 0)  # relaxation can turn a faint value's sign
        loss, growth = np.log((start / once)[kept]).sum(), np.log((once / thrice)[kept]).sum() / 2
        ideal = [axes.value(problem, string) for string in self._strings]
        return start / ideal, float(1 - loss / growth)


def exact_values(problem: Problem, times: Sequence[float], strings: Sequence[Term]) -> np.ndarray:
    """[time, string]"""
    simulator = StateVectorSimulator(problem)
    states = simulator.exact_states(times)
    return np.array([[simulator.expectation(state, (s,)) for s in strings] for state in states])


def score(
    design: Design, exact: np.ndarray, means: np.ndarray, draws: int, variances: ArrayLike = 0
) -> dict[str, float]:
    """A design's total RMS error and its error bars over draws of shot noise, for one time.

    `means` are the true [circuit, observable] of single strings, and `variances` their doubt
    beyond shot noise.
    """
    rng, shots = np.random.default_rng(0), design.table["shots"].to_numpy()[:, None]
    deviations = np.sqrt(np.maximum(1 - means**2, 0) / shots)
    errors, bars, warned = [], [], 0
    for _ in range(draws):
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = design.estimate(
                rng.normal(means, deviations), np.sqrt(deviations**2 + variances)
            )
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


def errors_against_rate(study: Study, rates: Sequence[float], seed: int) -> list[pd.DataFrame]:
    """On a device that is nearly as stated, and on a rough one.

    The study has a design, and each rate in turn takes the place of its device.
    """
    settings, limits = study.document.data | {"times": study.times[-1]}, study.settings.design
    is_plain = all(
        len(terms) == 1 and terms[0].coefficient == 1 for terms in study.observables.values()
    )
    if (
        not (is_plain and limits and limits.shots and limits.max_steps)
        or study.num_qubits > _MOST_QUBITS
    ):
        raise InputError(
            f"{study.document.name}: needs design.shots, design.max_steps, single Pauli strings as "
            f"observables, and at most {_MOST_QUBITS} qubits"
        )
    tables: list[list[dict[str, float]]] = [[], []]
    for rate in rates:
        at_rate = load_study(settings | {"device": {"noise": {"two_qubit": rate}}})
        design, labels = design_experiment(at_rate), {"rate": rate, "qubits": at_rate.num_qubits}
        labels |= {"shots": limits.shots, "max_steps": limits.max_steps}
        for rows, faults in zip(tables, (NEARLY_AS_STATED, ROUGH), strict=True):
            trial = Trial(at_rate, rate, faults, seed)
            rows.append(
                labels
                | trial.rivals(limits.candidates(()), limits.shots)
                | trial.score(design, _FIGURE_VALUES)
            )
    return [pd.DataFrame(rows) for rows in tables]


def rival_errors(
    exact: np.ndarray,
    values: np.ndarray,
    steps: Sequence[int],
    *,
    order: int,
    shots: int,
    origin: float = 0,
) -> dict[str, float]:
    """The total RMS error over the observables, from values[steps, factor, observable].

    Extrapolations go to the noise factor `origin`.
    """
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
        shot_noise = (
            np.sqrt((slopes**2 * (1 - measured**2).clip(0)).mean(axis=1)).sum() ** 2 / shots
        )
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

    def extrapolated_mpfs(size: int, subset: list[int], weights: np.ndarray) -> float:
        """The least error of all tuples of one size, at once."""
        of_size = [index for index, members in enumerate(tuples) if len(members) == size]
        measured = values[np.array([tuples[index] for index in of_size])][:, :, subset]
        products = np.array([static[index] for index in of_size])[..., None] * weights
        biases = ((np.einsum("tsf,tsfo->to", products, measured) - exact) ** 2).mean(axis=1)
        spreads = abs(products) * np.sqrt((1 - measured**2).clip(0).mean(axis=-1))
        return math.sqrt((biases + spreads.sum(axis=(1, 2)) ** 2 / shots).min())

    extrapolations = [
        (list(subset), _to_origin(subset, degree, origin))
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
                extrapolated_mpfs(size, s, w)
                for size in {*map(len, tuples)}
                for s, w in extrapolations
            ),
            default=math.inf,
        ),
    }


def _to_origin(subset: Sequence[int], degree: int, origin: float) -> np.ndarray:
    """The weights that extrapolate a polynomial fit to that noise factor."""
    return np.asarray(
        np.linalg.pinv(np.vander([FACTORS[i] - origin for i in subset], degree + 1))[-1]
    )
