"""The user's own `BackendV2` or `BaseSamplerV2`, from any provider."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BackendSamplerV2
from qiskit.transpiler import Target, generate_preset_pass_manager

from multiproduct.circuits.twirling import twirled
from multiproduct.devices import targets
from multiproduct.devices.backend import Backend
from multiproduct.devices.experiment import Need
from multiproduct.devices.lowering import ADDED_NOISE, placed
from multiproduct.devices.options import FEWEST_GIVEN_TWIRLS
from multiproduct.devices.splitting import split
from multiproduct.devices.store import Calibration, Counts, Job
from multiproduct.devices.tallies import Tally
from multiproduct.exceptions import RunError, one_line
from multiproduct.progress import tracked, warn
from multiproduct.seeds import seed_for

# A job's result cannot be fetched again, so this is the most that a failure or a kill can lose.
_MOST_CIRCUITS, _MOST_PORTIONS, _MOST_EXECUTIONS = 8, 20, 10**6
_PORTIONS_A_CIRCUIT = 4  # on average


class SamplerBackend(Backend):
    @cached_property
    def target(self) -> Target | None:
        backend, problem = self._experiment.device.backend, self._experiment.problem
        return backend and targets.written_out(backend.target, problem.num_qubits)

    @cached_property
    def calibration(self) -> str | None:
        return self._calibration.key if self._calibration else None

    def check(self) -> None:
        device, epochs = self._experiment.device, self._experiment.store.epochs()
        stored = {epoch for key in self._experiment.keys.values() for epoch in epochs[key]}
        _ = self.lowering
        if stored and not (self.calibration and stored == {self.calibration}):
            warn(
                f"{self._experiment.store.folder} holds counts from a device called {device.name}, "
                "which are used; if this is another device, give it another `name` or `store`"
            )
        seeds = (
            getattr(device.sampler, "seed", None),
            getattr(getattr(device.sampler, "options", None), "seed_simulator", None),
        )
        if any(isinstance(seed, int) for seed in seeds):
            warn(
                f"{device.place('sampler')}: with a fixed seed it repeats its random numbers for "
                "each circuit or job, so the standard errors may be too small"
            )

    def jobs(self, needs: Iterable[Need]) -> list[list[Need]]:
        jobs = []
        for _, (first, *others) in groupby(needs, key=lambda need: bool(need.portion)):
            most = _MOST_PORTIONS if first.portion else _MOST_CIRCUITS
            limits: dict[str, Any] = {"circuits": most, "executions": _MOST_EXECUTIONS}
            jobs += split([first, *others], options=self.options(first), **limits)
        return jobs

    def options(self, need: Need) -> Mapping[str, Any]:
        """Each twirl is a circuit to pay for, so a design's portions share them."""
        options = super().options(need)
        if not need.portion or not (count := options.get("twirling", {}).get("num_randomizations")):
            return options
        shared = max(count // _PORTIONS_A_CIRCUIT, FEWEST_GIVEN_TWIRLS)
        return {"twirling": options["twirling"] | {"num_randomizations": shared}}

    def run(self, job: Job, circuits: list[QuantumCircuit]) -> Iterator[Counts]:
        device, copies = self._experiment.device, job.twirls or 1
        pubs = [
            pub
            for circuit, record in zip(tracked(circuits, "circuits"), job.circuits, strict=True)
            for pub in self._copies(circuit, job.twirls, record.key, record.offset)
        ]
        sampler = device.sampler or BackendSamplerV2(backend=device.backend)
        try:
            result = sampler.run([(pub,) for pub, _ in pubs], shots=job.shots // copies).result()
            arrays = [next(iter(own.data.values())) for own in result]
        except Exception as error:  # each provider has exceptions of its own
            raise RunError(
                f"{device.name}: a job failed ({one_line(error)}). All earlier counts are kept, "
                "and the same call sends only the rest"
            ) from error
        if [getattr(bits, "num_bits", None) for bits in arrays] != [
            pub.num_clbits for pub, _ in pubs
        ]:
            raise RunError(f"{device.name}: the sampler's results are not those of the circuits")
        tallies = [
            _unflipped(bits.array, mask) for bits, (_, mask) in zip(arrays, pubs, strict=True)
        ]
        by_circuit = [tallies[start : start + copies] for start in range(0, len(tallies), copies)]
        yield from Counts.as_taken(job, by_circuit, self._calibration)

    def _copies(
        self, circuit: QuantumCircuit, twirls: int | None, key: str, offset: int
    ) -> list[tuple[QuantumCircuit, int]]:
        """On the whole device, each with the mask of the bits that it flips."""
        circuits, masks = [circuit], [0]
        if twirls:
            own, rng = (
                self._experiment.device.options["twirling"],
                np.random.default_rng(seed_for(offset, key)),
            )
            what = {"gates": own.get("enable_gates"), "measurements": own.get("enable_measure")}
            if added := circuit.metadata.get(ADDED_NOISE):
                what["errors"] = {
                    pair: added * rates for pair, rates in self.learned_errors.items()
                }
            circuits, masks = map(
                list, zip(*(twirled(circuit, rng, **what) for _ in range(twirls)), strict=True)
            )
            if target := self.lowering.target:
                layout = list(range(circuit.num_qubits))
                passes = generate_preset_pass_manager(1, target=target, initial_layout=layout)
                circuits = [passes.run(each) for each in circuits]
        if self.target and self.layout:
            circuits = [placed(each, self.layout, self.target.num_qubits) for each in circuits]
        return list(zip(circuits, masks, strict=True))

    @cached_property
    def _calibration(self) -> Calibration | None:
        if not (target := self.lowering.target) or not (layout := self.layout):
            return None
        errors = {
            " ".join([name, *(str(layout[qubit]) for qubit in place)]): own.error
            for name in target.operation_names
            for place, own in target[name].items()
            if own and own.error
        }
        return Calibration(date="", errors=errors) if errors else None


def _unflipped(rows: Any, mask: int) -> Tally:
    size = rows.shape[-1]
    return Tally.of_shots(rows.reshape(-1, size) ^ np.frombuffer(mask.to_bytes(size), np.uint8))
