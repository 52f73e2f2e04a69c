"""The circuits that can be sampled, described by plain values, and their keys in the store."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from multiproduct.circuits.axes import PauliAxes
from multiproduct.problem.formula import Evolution, Formula
from multiproduct.problem.pauli import PauliSum, Term
from multiproduct.problem.problem import Problem

Basis = tuple[int, int]  # the masks x and z of a Pauli string


class Task(NamedTuple):
    """One circuit.

    "overlap": `right`, then the inverse of `left`. "observable": `right`, measured in the basis of
    the Pauli string `basis`. "zeros" and "ones": those states, to calibrate the readout.
    """

    kind: str
    time: float
    stream: str = ""  # equal circuits in different streams do not share counts
    left: Evolution = ()
    right: Evolution = ()
    basis: Basis = (0, 0)
    noise_factor: float = 1
    is_probabilistic: bool = False  # the noise is amplified by random errors, and not by folding
    reference: PauliAxes | None = None  # if `right` stands for a reference of as many steps
    trim: PauliAxes | None = None  # a design's; other circuits are trimmed to their basis

    @property
    def folding(self) -> float:
        return 1 if self.is_probabilistic else self.noise_factor

    @property
    def purpose(self) -> str:
        if self.reference:
            return "references"
        if self.kind != "overlap":
            return "observables" if self.kind == "observable" else "readout calibration"
        return "mirrors" if self.left == self.right else f"{self.stream} overlaps".strip()

    @property
    def total_steps(self) -> int:
        return math.ceil(sum(segment.steps for segment in self.left + self.right) * self.folding)


def mirror(task: Task, half: Evolution) -> Task:
    """One half of an overlap circuit and its own inverse, whose true overlap is 1."""
    return task._replace(left=half, right=half)


def calibrations(task: Task) -> tuple[Task, Task]:
    """Each time point has its own, so that points measured on another day are calibrated then."""
    return Task("zeros", task.time, task.stream), Task("ones", task.time, task.stream)


def measurement_bases(observables: Sequence[PauliSum]) -> dict[Basis, Basis]:
    """For each Pauli string, a basis to read it in; strings that agree on each qubit share one."""
    groups: list[tuple[Term, list[Term]]] = []
    for term in (term for observable in observables for term in observable if term.support):
        for position, (basis, members) in enumerate(groups):
            if not ((basis.x ^ term.x) | (basis.z ^ term.z)) & basis.support & term.support:
                groups[position] = (Term(basis.x | term.x, basis.z | term.z, 1), members)
                members.append(term)
                break
        else:
            groups.append((term, [term]))
    # Z is the default, so leaving it out lets equal circuits have equal keys.
    return {(t.x, t.z): (basis.x, basis.z & basis.x) for basis, terms in groups for t in terms}


def measured_axes(observables: Sequence[PauliSum], num_qubits: int) -> PauliAxes:
    """All that the bases for these observables read."""
    return PauliAxes.of_bases(measurement_bases(observables).values(), num_qubits)


def within_bases(own: Mapping[Basis, Basis], bases: Sequence[Basis]) -> dict[Basis, Basis] | None:
    """`measurement_bases` with these alone, if they show every string."""
    found = {}
    for (x, z), preferred in own.items():
        showing = [b for b in bases if (b[0] & (x | z), b[1] & (x | z)) == (x, z & x)]
        if not showing:
            return None
        found[x, z] = preferred if preferred in showing else showing[0]
    return found


# Stored counts are found by these keys, so the descriptions below must never change. They name the
# logical circuit: a new transpiler or calibration must not make paid counts look missing.


def digest(description: Any) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:32]


def problem_key(problem: Problem) -> str:
    parts = problem_parts(problem)
    num_qubits, layers, swaps = parts["hamiltonian"]
    description = [num_qubits, layers, *parts["initial_state"]]
    if points := parts["hamiltonian.schedule"]:
        description.append({"schedule": points})
    if swaps:
        description.append({"swaps": swaps})
    return digest(description)


def problem_parts(problem: Problem) -> dict[str, Any]:
    """By the study's key."""
    hamiltonian, state = problem.hamiltonian, problem.initial_state
    layers = [sorted((x, z, _rounded(c)) for x, z, c in layer) for layer in hamiltonian.layers]
    gates = [(name, qubits, list(map(_rounded, angles))) for name, qubits, angles in state.gates]
    start: list[Any] = [state.ones, gates]
    if state.amplitudes:  # adding zero turns -0.0 into 0.0
        rounded = state.vector(problem.num_qubits).round(11) + 0j
        start.append(hashlib.sha256(rounded.astype("<c16").tobytes()).hexdigest())
    points = [ramp and [list(map(_rounded, row)) for row in ramp] for ramp in hamiltonian.ramps]
    return {
        "hamiltonian": (problem.num_qubits, layers, hamiltonian.swaps),
        "hamiltonian.schedule": points,
        "initial_state": start,
    }


def task_key(task: Task, setting_key: str) -> str:
    halves = [
        [(_formula_key(formula), _rounded(time), steps) for formula, time, steps, _ in half]
        for half in (task.left, task.right)
    ]
    description: list[Any] = [
        setting_key,
        task.kind,
        _rounded(task.time),
        task.stream,
        halves,
        task.basis,
    ]
    description += [task.noise_factor] * (task.noise_factor > 1)
    description += ["probabilistic"] * task.is_probabilistic
    description += [{"trim": task.trim}] * bool(task.trim)
    return digest(description + [task.reference] * bool(task.reference))


@lru_cache(maxsize=8)
def _formula_key(formula: Formula) -> str:
    return digest([(layer, _rounded(weight)) for layer, weight in formula])


def _rounded(value: float) -> str:
    """Twelve digits: the last ones can differ between machines."""
    return f"{value:.11e}"
