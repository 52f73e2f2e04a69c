"""The matrix-product engine: its settings, limits and warnings."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

from pydantic import Field

from multiproduct.engines.interface import Demand, Engine, Simulator
from multiproduct.engines.mps.gates import window
from multiproduct.engines.mps.runs import runs_of_times
from multiproduct.engines.simulation import Simulation
from multiproduct.engines.statevector.generators import conserves_magnetisation
from multiproduct.exceptions import InputError
from multiproduct.files.schema import Count, Real, one_of
from multiproduct.limits import (
    MAX_MPS_BOND,
    MAX_MPS_DURATION,
    MAX_MPS_PREPARATION_GATES,
    MAX_MPS_SPAN,
)
from multiproduct.problem.formula import Grid
from multiproduct.problem.problem import Problem
from multiproduct.problem.ramps import straight_pieces
from multiproduct.progress import warn

if TYPE_CHECKING:
    import pandas as pd

_SECONDS_PER_GATE, _SECONDS_PER_BOND_CUBED, _FINE_STAGES = 5e-4, 4e-9, 17
_SAVING_BY_SECTORS, _FIRST_BOND = 8, 8


class MpsEngine(Engine):
    advice: ClassVar[str] = "lower mps.max_bond"

    max_bond: Annotated[Count, Field(le=MAX_MPS_BOND)] = 256
    cutoff: Annotated[Real, Field(ge=1e-28, lt=1)] | None = None
    tolerance: Annotated[Real, Field(ge=1e-12, lt=1)] | None = None
    route: Annotated[str, one_of("auto", "mps", "mpo")] = "auto"

    def open(self, problem: Problem) -> Simulator:
        from multiproduct.engines.mps.simulator import MpsSimulator

        return MpsSimulator(problem, **self.resolved(problem.num_qubits).model_dump())

    def resolved(self, num_qubits: int) -> Self:
        """A short chain can be had almost exactly, so by default it is."""
        tolerance = self.tolerance or (1e-9 if num_qubits <= 12 else 1e-6)
        return self.model_copy(update={"tolerance": tolerance})

    def check(self, problem: Problem, grid: Grid) -> None:
        reach = f"the mps engine takes open chains with spans of at most {MAX_MPS_SPAN} qubits"
        for term in problem.hamiltonian.terms:
            if term.support and len(window(term)) > MAX_MPS_SPAN:
                raise InputError(f"{reach}, but the term {term.label} spans {len(window(term))}")
        if problem.initial_state.amplitudes:
            raise InputError(
                "the mps engine takes no amplitudes; give a shallow circuit, or use `statevector`"
            )
        crossings: Counter[int] = Counter()
        for gate in problem.initial_state.gates:
            qubits = gate.qubits
            if max(qubits) - min(qubits) >= MAX_MPS_SPAN:
                raise InputError(
                    f"{reach}, but the initial state has a {gate.name} on the qubits {qubits}"
                )
            crossings.update(range(min(qubits), max(qubits)))
        if crossings:
            bond, count = crossings.most_common(1)[0]
            if count > MAX_MPS_PREPARATION_GATES:
                raise InputError(
                    f"the initial state is too deep for the mps engine: {count} gates cross the "
                    f"bond after qubit {bond}, and the limit is {MAX_MPS_PREPARATION_GATES}"
                )
        if (duration := problem.hamiltonian.local_energy() * grid.times[-1]) > MAX_MPS_DURATION:
            raise InputError(
                f"the time times the energy on one qubit is {duration:.2g}, past the mps engine's "
                f"limit of {MAX_MPS_DURATION:,}; check the units of both"
            )

    def demand(self, problem: Problem, grid: Grid, strings: int) -> Demand:
        """Memory if every bond reaches the limit. Time if half of the gates meet the largest bond,
        which from a basis state doubles with each unit of energy times time."""
        n = problem.num_qubits
        circuits = len(grid.steps)
        energy = problem.hamiltonian.local_energy()
        bonds = [min(self.max_bond, 2 ** min(site, n - site)) for site in range(1, n + 1)]
        is_plain = problem.initial_state.is_basis_state and self.route != "mpo"
        has_sectors = is_plain and all(map(conserves_magnetisation, problem.hamiltonian.layers))

        def gate_seconds(time: float) -> float:
            bond = min(max(bonds), _FIRST_BOND * 2 ** min(energy * time if is_plain else 20, 20))
            cubic = (
                _SECONDS_PER_BOND_CUBED * bond**3 / 2 / (_SAVING_BY_SECTORS if has_sectors else 1)
            )
            return _SECONDS_PER_GATE + cubic

        gates = 3 * sum(grid.steps) * problem.gates_per_step(grid.formula)
        seconds = gates * sum(map(gate_seconds, grid.times))
        for times in self.time_shares(grid):
            last = times[-1]
            steps = energy * last + 5
            if ramps := problem.hamiltonian.ramps:  # each straight piece is run three times
                steps = 3 * steps + 5 * len(straight_pieces(ramps, 0, last))
            seconds += _FINE_STAGES * steps * n * gate_seconds(last)
        return Demand((circuits + 2) * sum(2 * 16 * bond**2 for bond in bonds), seconds)

    def time_shares(self, grid: Grid) -> list[tuple[float, ...]]:
        return runs_of_times(grid.formula, grid.steps, grid.times, self.route)

    def review(
        self, simulation: Simulation, errors: "pd.DataFrame", overlaps: "pd.DataFrame"
    ) -> "pd.DataFrame":
        """Adds `resolution`: how far each Frobenius error may be off."""
        by_time = dict(zip(simulation.times, simulation.uncertainties, strict=True))
        errors = errors.assign(
            resolution=(1 + errors["condition_number"]) * errors["time"].map(by_time)
        )
        tolerance = self.tolerance or 0.0
        advice = "raise mps.max_bond or lower mps.cutoff"
        if len(rough := overlaps[overlaps["error_estimate"] > tolerance]):
            worst = rough.loc[rough["error_estimate"].idxmax()]
            warn(
                f"the overlaps have not converged from t = {rough['time'].min():g}: the estimated "
                f"error reaches {worst['error_estimate']:.1e} at bond dimension "
                f"{worst['bond_dimension']:.0f}, above mps.tolerance = {tolerance:g}; {advice}"
            )
        if (largest := simulation.state_errors.max()) > 10 * tolerance:
            warn(
                f"the observables have not converged: they may be off by {2 * largest:.1e} of "
                f"their norm; {advice}"
            )
        if len(hidden := errors[errors["frobenius"] < errors["resolution"]]):
            warn(
                f"{len(hidden)} errors of {', '.join(hidden['method'].unique())} lie below what "
                "truncation can resolve; see the column `resolution`"
            )
        return errors
