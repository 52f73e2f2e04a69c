"""The prior for a user's own circuits."""

from collections.abc import Mapping, Sequence

from multiproduct.circuits.blocks import has_swaps
from multiproduct.circuits.own_program import OwnProgram, aim_of
from multiproduct.estimation.circuit_patches import CircuitEnsemble
from multiproduct.estimation.ensemble import UNMODELLED, PatchEnsemble
from multiproduct.estimation.learning import learn_signals
from multiproduct.estimation.paths import path_signals
from multiproduct.estimation.signals import HIGHEST_LEVEL, PatchValues, SignalPrior
from multiproduct.noise.exposure import Exposure
from multiproduct.noise.model import Noise
from multiproduct.noise.readout import Readout
from multiproduct.problem.pauli import PauliSum, one_norm
from multiproduct.problem.problem import Problem
from multiproduct.progress import Tracker


def noise_along(programs: Sequence[OwnProgram], noise: Noise) -> Noise:
    """For the pairs of states that meet in these programs, wherever swaps have taken them."""
    if not any(has_swaps(program.circuit) for program in programs):
        return noise
    return noise.evened(pair for p in programs for stage, _ in p.stages for pair in stage.pairs)


def learn_own_signals(
    problem: Problem,
    programs: Sequence[OwnProgram],
    observables: Mapping[str, PauliSum],
    noise: Noise,
    *,
    highest_factor: float,
    readout: Readout,
    patch_qubits: int | None,
    progress: Tracker,
) -> SignalPrior:
    """For one point's programs, the deepest last. Pauli paths serve what no patch holds."""
    near, aim = programs[0].problem, aim_of(problem, programs)
    local = dict(observables)
    if not aim.evolutions:
        local = held_by_patches(near, noise, observables, patch_qubits)
    learned = SignalPrior(
        [*programs], [], [], UNMODELLED, PatchValues([], []), readout.is_corrected
    )
    if local:
        has_hamiltonian = not programs[0].point.circuit
        ensemble = CircuitEnsemble(
            near, noise, local, patch_qubits=patch_qubits, aim=aim, has_hamiltonian=has_hamiltonian
        )
        learned = learn_signals(
            ensemble,
            programs[-1],
            programs,
            highest_factor=highest_factor,
            readout=readout,
            progress=progress,
        )
    if not (wide := {name: terms for name, terms in observables.items() if name not in local}):
        return learned
    highest = HIGHEST_LEVEL * max(highest_factor, 1)
    as_read = [readout.as_read(terms) for terms in wide.values()]
    of_paths = path_signals(aim, as_read, noise, highest, Exposure(near, noise))
    norms = [one_norm(terms) for terms in wide.values()]
    order = [[*local, *wide].index(name) for name in observables]
    groups = learned.groups + [len(learned.signals) + index for index in range(len(wide))]
    means = learned.patch_values.means + [0.0] * len(wide)
    ranges = learned.patch_values.ranges + [(-norm, norm) for norm in norms]
    return learned._replace(
        signals=learned.signals + of_paths,
        groups=[groups[index] for index in order],
        patch_values=PatchValues([means[i] for i in order], [ranges[i] for i in order]),
    )


def held_by_patches(
    near: Problem, noise: Noise, observables: Mapping[str, PauliSum], patch_qubits: int | None
) -> dict[str, PauliSum]:
    empty = PatchEnsemble(near, noise, {}, patch_qubits=patch_qubits)
    return {name: terms for name, terms in observables.items() if empty.holds(terms)}
