"""The circuits that can be sampled, described by plain values, and their keys in the store."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.keys import digest, evolution_description, rounded
from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.program import Program
from multiproduct.problem.formula import Evolution
from multiproduct.problem.pauli import PauliSum, Term
from multiproduct.readers.labels import Point

Basis = tuple[int, int]  # the masks x and z of a Pauli string


class Task(NamedTuple):
    """One measured circuit.

    "observable": `program`, measured in the basis of the Pauli string `basis`. "overlap": `right`,
    then the inverse of `left`. "zeros" and "ones": those states, to calibrate the readout.
    """

    kind: str
    time: float
    stream: str = ""  # equal circuits in different streams do not share counts
    left: Evolution = ()
    right: Evolution = ()
    program: Program | None = None  # only a design's has a `trim`; see `Experiment.trimmed`
    basis: Basis = (0, 0)
    noise_factor: float = 1
    is_probabilistic: bool = False  # the noise is amplified by random errors, and not by folding

    @property
    def halves(self) -> tuple[Evolution, Evolution]:
        """The evolution that is undone, and the one that is done before it."""
        return self.left, self.program.evolution if self.program else self.right

    @property
    def point(self) -> Point:
        return self.program.point if self.program else Point(self.time)

    @property
    def is_calibration(self) -> bool:
        return self.kind in ("zeros", "ones")

    @property
    def folding(self) -> float:
        return 1 if self.is_probabilistic else self.noise_factor

    @property
    def purpose(self) -> str:
        if self.program:
            return "references" if self.program.reference_axes else "observables"
        if self.is_calibration:
            return "readout calibration"
        return "mirrors" if self.left == self.right else f"{self.stream} overlaps".strip()

    @property
    def total_steps(self) -> int:
        steps = sum(segment.steps for half in self.halves for segment in half)
        steps = self.program.steps if self.program else steps
        return math.ceil(steps * self.folding)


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


def within_bases(usual: Mapping[Basis, Basis], bases: Sequence[Basis]) -> dict[Basis, Basis] | None:
    """The `usual` result of `measurement_bases` with these alone, if they show every string."""
    found = {}
    for (x, z), preferred in usual.items():
        showing = [b for b in bases if (b[0] & (x | z), b[1] & (x | z)) == (x, z & x)]
        if not showing:
            return None
        found[x, z] = preferred if preferred in showing else showing[0]
    return found


def task_key(task: Task, setting_key: str) -> str:
    """Stored counts are found by it, so this description must never change.

    The `setting_key` stands for the problem and the device.
    """
    halves = [evolution_description(half) for half in task.halves]
    description: list[Any] = [
        setting_key,
        task.kind,
        rounded(task.time),
        task.stream,
        halves,
        task.basis,
    ]
    if task.noise_factor > 1:
        description.append(task.noise_factor)
    if task.is_probabilistic:
        description.append("probabilistic")
    if task.program and task.program.trim:
        description.append({"trim": task.program.trim})
    if task.program and task.program.reference_axes:
        description.append(task.program.reference_axes)
    if isinstance(task.program, OwnProgram):
        description.append({"circuit": task.program.key})
    elif task.program and task.program.is_native:
        description.append("native")
    return digest(description)
