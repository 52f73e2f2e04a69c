"""The state-vector engine and its limits; nothing here loads numba."""

from typing import ClassVar

from multiproduct.engines.interface import Demand, Engine, Simulator
from multiproduct.engines.statevector.demand import ADVICE, check_duration, evolution_demand
from multiproduct.exceptions import InputError
from multiproduct.limits import MAX_STATEVECTOR_QUBITS
from multiproduct.problem.formula import Grid
from multiproduct.problem.problem import Problem


class StateVectorEngine(Engine):
    advice: ClassVar[str] = ADVICE

    def open(self, problem: Problem) -> Simulator:
        from multiproduct.engines.statevector.simulator import StateVectorSimulator

        return StateVectorSimulator(problem)

    def check_qubits(self, num_qubits: int) -> None:
        if num_qubits > MAX_STATEVECTOR_QUBITS:
            raise InputError(
                f"{num_qubits} qubits are past the state-vector engine's limit of "
                f"{MAX_STATEVECTOR_QUBITS}; {ADVICE}"
            )

    def check(self, problem: Problem, grid: Grid) -> None:
        check_duration(problem, grid.times[-1])

    def demand(self, problem: Problem, grid: Grid, strings: int) -> Demand:
        total_steps = 3 * sum(grid.steps) * len(grid.times)
        return evolution_demand(problem, grid.formula, len(grid.steps), total_steps, grid.times[-1])
