"""A user's own circuits as candidates, with the references that are built from them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.own_gates import qiskit_circuit
from multiproduct.circuits.own_program import OwnProgram
from multiproduct.circuits.runs import Role, Run
from multiproduct.circuits.size import circuit_size
from multiproduct.design.candidates import REFERENCE_DECAY, Family
from multiproduct.design.records import Recipe
from multiproduct.design.request import DEFAULT_STEPS, DesignRequest
from multiproduct.estimation.approach import Approach
from multiproduct.estimation.own_circuits import noise_along
from multiproduct.estimation.paths import easy_curves
from multiproduct.exceptions import InputError, quoted
from multiproduct.limits import MAX_DESIGN_STEPS, MAX_OWN_GATES, MAX_TOTAL_PHASE
from multiproduct.noise.exposure import rates_in_place
from multiproduct.noise.model import AMPLIFIED, Noise, no_noise
from multiproduct.problem.own_circuit import OwnCircuit
from multiproduct.problem.pauli import one_norm, varying
from multiproduct.problem.problem import Problem
from multiproduct.progress import warn
from multiproduct.readers.labels import Point

_GATES_A_TERM = 7  # at most, for each of its qubits


def requests_by_circuits(
    problem: Problem, request: DesignRequest
) -> list[tuple[DesignRequest, float]]:
    """For each point its time, and the request that names the circuits which serve it."""
    times = request.grid.times
    if not request.has_hamiltonian:
        return [(replace(request, circuits=(c.name,)), times[0]) for c in problem.circuits]
    observables = list(varying(request.observables).values())
    approach, names = Approach(problem, observables), {time: list[str]() for time in times}
    easy = []
    for circuit in problem.circuits:
        at_times = [OwnProgram.of(problem, circuit, Point(time)) for time in times]
        nearest = min(at_times, key=approach.error)
        noiseless = no_noise(problem.num_qubits)
        if approach.is_near(nearest) or not easy_curves(circuit, observables, noiseless, 1):
            names[nearest.time].append(circuit.name)
        else:
            easy.append(circuit.name)
    if lacking := [time for time in times if not names[time]]:
        raise InputError(
            f"at t = {lacking[0]:g} no circuit approaches the exact evolution; add its circuits, "
            "or drop it from `times`"
        )
    if easy:
        warn(f"the circuits {quoted(easy)} are not run, since a design builds its own references")
    return [(replace(request, circuits=tuple(names[time])), time) for time in times]


class OwnCircuits:
    """Those that a request names, within its limits."""

    def __init__(self, problem: Problem, request: DesignRequest, *, is_native: bool) -> None:
        self._problem, self._request, self._settings = problem, request, request.settings
        self._sources = [c for c in problem.circuits if c.name in request.circuits]
        self._observables = list(varying(request.observables).values())
        self._is_native = is_native
        self._depth = cache(lambda p: circuit_size(qiskit_circuit(p.circuit))["two_qubit_depth"])

    def family(self, time: float, noise: Noise, paid: Recipe | None) -> Family:
        """It holds the circuits of a `paid` recipe, and has references only if that has."""
        point = Point(time, "" if self._request.has_hamiltonian else self._sources[0].name)
        formula = self._request.grid.formula
        bought = (
            [replace(run, shots=0) for run in paid.runs(self._problem, formula)] if paid else []
        )
        is_native = paid.is_native if paid else self._is_native
        programs = [
            OwnProgram.of(
                self._problem, source, point, steps=steps, order=formula.order, is_native=is_native
            )
            for source in self._sources
            for steps in self._step_counts(source)
        ]
        factors = self._settings.factors if noise.affects_gates else [1]
        runs = self._runs(programs, Role.MAIN, factors)
        if not runs:
            raise InputError(
                f"{point.at} no candidate is within the limits: the least two-qubit depth is "
                f"{min(map(self._depth, programs))}"
            )
        runs = list(dict.fromkeys([*runs, *(run for run in bought if not run.is_reference)]))
        mains = sorted(self._programs_of(runs), key=lambda program: program.cx_count)
        if not point.circuit:
            Approach(self._problem, self._observables).check(mains)
        if paid:
            runs += [run for run in bought if run.is_reference]
        elif self._request.distrusts:
            runs += self._references(mains, noise_along(mains, noise), factors)
        every = self._programs_of(runs)
        if len({program.name for program in every}) < len(every):
            raise InputError("a circuit has the name of another's reference; rename it")
        highest = max(run.noise_factor for run in runs)
        return Family(mains[-1], [*mains], [runs], highest, noise_along(every, noise))

    def _step_counts(self, source: OwnCircuit) -> list[int]:
        """By default they reach a step of about a radian."""
        if not source.evolutions:
            return [1]
        phase = sum(abs(time) * one_norm(operator.terms) for operator, time in source.evolutions)
        if phase > MAX_TOTAL_PHASE:
            raise InputError(
                f"{quoted(source.name)} evolves for too long to be simulated on a patch"
            )
        settings, angle = self._settings, max(evolve.angle for evolve in source.evolutions)
        most = settings.max_steps or min(max(DEFAULT_STEPS, math.ceil(angle)), MAX_DESIGN_STEPS)
        counts = settings.model_copy(update={"max_steps": most}).candidates([])
        terms = (term for evolve in source.evolutions for term in evolve.hamiltonian.terms)
        by_step = (
            _GATES_A_TERM * self._request.grid.order * sum(t.support.bit_count() for t in terms)
        )
        if by_step * counts[-1] > 10 * MAX_OWN_GATES:
            raise InputError(
                f"{quoted(source.name)} would have too many gates at {counts[-1]} steps; lower "
                "`max_steps`"
            )
        return counts

    def _references(
        self, programs: Sequence[OwnProgram], noise: Noise, factors: Sequence[float]
    ) -> list[Run]:
        """Of the program whose gates lose about as much as says most; the bare start; its check."""
        axes = PauliAxes.of(term for terms in self._observables for term in terms)
        strings = [terms[0] for terms in self._observables]

        def misfit(program: OwnProgram) -> float:
            decay = np.median(rates_in_place(noise, strings, program)[:, AMPLIFIED])
            return abs(math.log(decay / REFERENCE_DECAY)) if decay else math.inf

        reference = min(programs, key=misfit).at_zero_angles(axes)
        gated = [reference] if reference.cx_count and noise.affects_gates else []
        bare = self._runs([reference.without_gates()], Role.REFERENCE, [1])
        check = programs[0].as_start_check(axes)
        checks = self._runs([check] if check.cx_count else [], Role.START_CHECK, [1])
        return self._runs(gated, Role.REFERENCE, factors) + bare + checks

    def _runs(
        self, programs: Sequence[OwnProgram], role: Role, factors: Sequence[float]
    ) -> list[Run]:
        is_probabilistic, most = (
            self._settings.amplification == "probabilistic",
            self._settings.max_depth,
        )
        runs = (
            Run(program, role, factor, is_probabilistic=is_probabilistic)
            for program, factor in product(programs, factors)
            if factor == 1 or program.cx_count
        )
        return [run for run in runs if not most or self._depth(run.program) * run.folding <= most]

    @staticmethod
    def _programs_of(runs: Sequence[Run]) -> list[OwnProgram]:
        programs = dict.fromkeys(run.program for run in runs)
        return [program for program in programs if isinstance(program, OwnProgram)]
