"""A study's Trotter circuits as candidates: their steps, their trimming and their references."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np

from multiproduct.circuits.axes import PauliAxes
from multiproduct.circuits.program import ExactEvolution, Ideal, Program
from multiproduct.circuits.runs import Role, Run
from multiproduct.circuits.size import check_buildable, depth_rule
from multiproduct.design.candidates import REFERENCE_DECAY, Family
from multiproduct.design.records import Recipe
from multiproduct.design.request import DesignRequest
from multiproduct.devices.tasks import measured_axes
from multiproduct.estimation.demand import check_patch_work
from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_DESIGN_STEPS
from multiproduct.noise.exposure import rates_in_place
from multiproduct.noise.model import AMPLIFIED, Noise
from multiproduct.problem.pauli import varying
from multiproduct.problem.problem import Problem

_REFERENCES_TRIED = 4
_LEAST_DECAY = 1e-12
# Gates outside the light cone add only crosstalk, and without them the counts serve no other
# observable. So they go only if the cone has at most this share of the gates.
_NARROW_CONE = 0.5


def check_trotter_work(problem: Problem, request: DesignRequest) -> None:
    settings, grid = request.settings, request.grid
    deepest = 1 if settings.max_depth else max(settings.candidates(grid.steps), default=1)
    check_patch_work(
        Program.trotter(problem, grid.formula, 1.0, deepest),
        exact_until=None if settings.target == "circuit" else grid.times[-1],
    )


class TrotterCircuits:
    """Those within a request's limits. `trims` says whether they may leave out gates."""

    def __init__(
        self, problem: Problem, request: DesignRequest, *, trims: bool, is_native: bool
    ) -> None:
        self._is_native = is_native
        self._problem, self._request, self._settings = problem, request, request.settings
        self._observables = list(varying(request.observables).values())
        self._observed = PauliAxes.of(term for terms in self._observables for term in terms)
        self._measured = measured_axes(self._observables, problem.num_qubits) if trims else None
        formula = request.grid.formula
        make_rule = partial(depth_rule, problem, formula, self._measured, is_native=is_native)
        self._depth = make_rule() if self._settings.max_depth else None
        fitting = sum(self._fits(steps, 1) for steps in range(1, MAX_DESIGN_STEPS + 1))
        self._steps = self._settings.candidates(request.grid.steps, fitting)
        if not self._steps:
            depth = make_rule()(1)
            raise InputError(
                f"no candidate is within the limits: a step has the two-qubit depth {depth}, "
                f"the fewest steps are {min(request.grid.steps, default=1)}, and the most allowed "
                f"by `max_depth` are {fitting}"
            )

    def family(
        self, time: float, noise: Noise, paid: Recipe | None, *, borrows: bool = False
    ) -> Family:
        """It holds the circuits of a `paid` recipe, and has references only if that has.

        One that `borrows` another time's references offers just the bare start.
        """
        factors = self._settings.factors if noise.affects_gates else [1]
        # Without time, or with one layer, all step counts give the same circuit.
        steps = self._steps if time and self._problem.num_layers > 1 else self._steps[:1]
        if paid:  # it may have been bought for another noise, or untrimmed under `max_depth`
            factors = sorted({*factors, *(circuit.noise_factor for circuit in paid.circuits)})
            steps = sorted({*steps, *paid.main_steps})
        formula = self._request.grid.formula
        check_buildable(
            self._problem, formula.circuit(1.0, math.ceil(self._steps[-1] * factors[-1]))
        )
        trim, is_native = (
            (paid.trim, paid.is_native) if paid else (self._trim(time), self._is_native)
        )

        def program(count: int) -> Program:
            return Program.trotter(self._problem, formula, time, count, trim, is_native=is_native)

        main_runs = self._runs([program(count) for count in steps], Role.MAIN, factors)
        if paid and paid.references:
            axes, depths = paid.references.axes, [paid.references.steps]
        elif not paid and self._request.distrusts:
            axes = self._observed
            needs_gates = time and noise.affects_gates and not borrows
            depths = self._reference_depths(program, steps, noise) if needs_gates else [0]
        else:
            axes, depths = self._observed, []
        options = []
        for depth in depths:
            # Tables name a circuit by its steps, so no main run may have as many as a reference.
            runs = [run for run in main_runs if run.program.steps != depth]
            if depth:
                runs += self._runs([program(depth).at_zero_angles(axes)], Role.REFERENCE, factors)
            runs += self._runs([program(0).at_zero_angles(axes)], Role.REFERENCE, [1])
            if paid or (time and not borrows and not noise.is_routed):
                runs += self._start_checks(program(0).as_start_check(axes), factors)
            options.append(runs)
        target: Ideal = ExactEvolution(self._problem, time)
        if self._settings.target == "circuit":
            target = program(self._steps[0])
        return Family(
            target, [program(count) for count in steps], options or [main_runs], factors[-1], noise
        )

    def _runs(self, programs: Sequence[Program], role: Role, factors: Sequence[float]) -> list[Run]:
        is_probabilistic = self._settings.amplification == "probabilistic"
        return [
            Run(program, role, factor, is_probabilistic=is_probabilistic)
            for program, factor in product(programs, factors)
            if not program.steps or self._fits(program.steps * _repeats(program), factor)
        ]

    def _start_checks(self, check: Program, factors: Sequence[float]) -> list[Run]:
        """One or none. Tables tell it from the bare start by a noise factor above 1.

        It has one gate on a pair, so folding can only give it an odd factor.
        """
        if self._settings.amplification == "folding":
            deepest = self._settings.max_depth or math.inf
            factors = [factor for factor in factors if factor % 2 == 1 and factor <= deepest]
        return self._runs([check] if check.cx_count else [], Role.START_CHECK, factors[1:2])

    def _fits(self, steps: int, factor: float) -> bool:
        if not (self._depth and self._settings.max_depth):
            return True
        folding = factor if self._settings.amplification == "folding" else 1
        return self._depth(steps) * folding <= self._settings.max_depth

    def _trim(self, time: float) -> PauliAxes | None:
        """To the observables' light cone if that is narrow, and otherwise to their bases."""
        if not self._measured:
            return None
        deepest = Program.trotter(self._problem, self._request.grid.formula, time, self._steps[-1])
        in_cone = deepest.trimmed(self._observed).cx_count
        in_bases = deepest.trimmed(self._measured).cx_count
        return self._observed if 0 < in_cone <= _NARROW_CONE * in_bases else self._measured

    def _reference_depths(
        self, program: Callable[[int], Program], steps: Sequence[int], noise: Noise
    ) -> list[int]:
        """The step counts to try for the reference at zero angles; with 0 there is none.

        It is one near the best count that no main run has, if there is such a count.
        """
        strings, most = [terms[0] for terms in self._observables], steps[-1]

        def decay(count: int) -> float:
            reference = program(count).at_zero_angles(self._observed)
            return float(np.median(rates_in_place(noise, strings, reference)[:, AMPLIFIED]))

        # Trimming takes the same from every circuit, and may leave the shortest no gate.
        fewest = 1 if decay(1) or not decay(most) else 2
        by_step = abs(decay(most + 1) - decay(most)) or _LEAST_DECAY
        best = min(most, max(most + (REFERENCE_DECAY - decay(most)) / by_step, fewest))
        nearest = sorted(range(fewest, most + 1), key=lambda count: abs(math.log(count / best)))
        if free := [
            count for count in nearest if count not in steps and best / 2 <= count <= 2 * best
        ]:
            return free[:1]
        return [*nearest[:_REFERENCES_TRIED], 0] if len(steps) > 1 else [0]


def _repeats(program: Program) -> int:
    """A reference follows each RZZ by its inverse."""
    return 2 if program.is_native and program.reference_axes else 1
