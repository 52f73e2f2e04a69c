"""The Estimator."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

from qiskit.primitives import BaseEstimatorV2, PrimitiveJob, PrimitiveResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import BackendV2

from multiproduct.devices.ledger.changes import shots_to_send
from multiproduct.devices.ledger.jobs import submit
from multiproduct.exceptions import InputError, one_line, quoted
from multiproduct.primitives.pubs import PlannedPub
from multiproduct.progress import logger
from multiproduct.study.schema.settings import checked_device

_DEFAULT_PRECISION = 1 / 64  # as Qiskit's BackendEstimatorV2 has it


class Estimator(BaseEstimatorV2):
    """A Qiskit Estimator that cancels a device's noise, and the Trotter error of any evolution.

    A `PauliEvolutionGate` gets its exact evolution, and any other circuit its value without noise.
    A result's `evs` come with `stds`, which are total RMS errors with bias, and with `error_bars`
    that hold 95%.

    Args:
        device: a `BackendV2`, or a study's `device` mapping. An empty one is an ideal simulator.
        design: a study's `design` mapping. Its `shots` are the budget if no precision is given,
            and otherwise the most that one circuit's estimate may take.
        allow_hardware: whether circuits may go to a backend or to hardware, which costs money.

    Example:
        >>> import multiproduct
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.circuit.library import PauliEvolutionGate
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.append(PauliEvolutionGate(SparsePauliOp(["XI", "IX", "ZZ"]), 1), [0, 1])
        >>> estimator = multiproduct.Estimator({"noise": {"two_qubit": 0.005}})
        >>> data = estimator.run([(circuit, "ZZ")], precision=0.01).result()[0].data
        >>> bool(abs(data.evs - 0.505) < 2 * data.error_bars < 0.06)
        True
    """

    def __init__(
        self,
        device: BackendV2 | Mapping[str, Any],
        design: Mapping[str, Any] | None = None,
        *,
        allow_hardware: bool = False,
    ) -> None:
        if isinstance(device, BackendV2):
            device = {"backend": device}
        if not isinstance(allow_hardware, bool):
            raise InputError(f"allow_hardware is True or False, not {quoted(allow_hardware)}")
        stated = checked_device(device, design or {}, "Estimator")
        self._device, self._design = dict(device), dict(design or {})
        if "total_shots" in self._design:
            raise InputError(
                "Estimator: design.total_shots: each circuit has a budget; give `shots`"
            )
        if stated.name or (stated.noise_model and stated.noise_model.has_readout_errors):
            self._device.setdefault("mitigation", ["readout"])  # such errors are not symmetric
        self._allow_hardware, self._one_job_at_a_time = allow_hardware, Lock()

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> PrimitiveJob:
        """Design all pubs, and then start one job that takes their shots.

        Args:
            pubs: each a circuit, its observables, and any parameter values and precision.
            precision: the total RMS error to aim for, where a pub has none. Without one, or a
                budget in `design`, it is 1/64.

        Returns:
            The job. Its `result()` has a `PubResult` for each pub.

        Example:
            >>> import multiproduct
            >>> from qiskit import QuantumCircuit
            >>> circuit = QuantumCircuit(1)
            >>> _ = circuit.ry(1.0, 0)
            >>> job = multiproduct.Estimator({}).run([(circuit, ["Z", "X"])], precision=0.002)
            >>> job.result()[0].data.evs.round(1).tolist()
            [0.5, 0.8]
        """
        scratch = TemporaryDirectory()  # for a simulator's counts, if it has no store
        try:
            coerced = [_coerced(pub, precision, f"pub {i}") for i, pub in enumerate(pubs)]
            planned = [
                PlannedPub(pub, self._sections(pub), Path(scratch.name), f"pub {number}")
                for number, pub in enumerate(coerced)
            ]
            self._announce(planned)
        except BaseException:
            scratch.cleanup()
            raise
        job = PrimitiveJob(self._sample, planned, scratch)
        job._submit()
        return job

    def _sections(self, pub: EstimatorPub) -> dict[str, Any]:
        design = dict(self._design)
        if pub.precision is not None:
            design["tolerance"] = float(pub.precision)
        elif not (design.get("shots") or design.get("tolerance")):
            design["tolerance"] = _DEFAULT_PRECISION
        return {"device": self._device, "design": design}

    def _announce(self, pubs: Sequence[PlannedPub]) -> None:
        """All pubs' shots together, before any is sent."""
        experiments = [plan.experiment for pub in pubs for plan in pub.plans]
        needs = {need.key: need for experiment in experiments for need in experiment.missing()}
        if not needs:
            return
        device = experiments[0].device
        shots = (
            f"{shots_to_send(experiments[0], [*needs.values()]):,} shots of {len(needs):,} circuits"
        )
        if not device.kind.sends:
            logger.info(f"note: {shots} are simulated")
        elif self._allow_hardware:
            logger.warning(
                f"note: {shots} go to {device.name}, before twirling"
            )  # shown without any set-up
        else:
            raise InputError(
                f"Estimator: {shots} would go to {device.name}; pass `allow_hardware=True` to send "
                "them, or ask for less precision. Nothing was sent"
            )

    def _sample(self, pubs: Sequence[PlannedPub], scratch: TemporaryDirectory) -> PrimitiveResult:
        with scratch, self._one_job_at_a_time:
            for plan in (plan for pub in pubs for plan in pub.plans):
                submit(plan.experiment, allow_hardware=self._allow_hardware)
            return PrimitiveResult([pub.result() for pub in pubs], metadata={"version": 2})


def _coerced(pub: Any, precision: float | None, place: str) -> EstimatorPub:
    try:
        coerced = EstimatorPub.coerce(pub, precision)
    except ValueError as error:
        cause = one_line(error)
        if getattr(pub[0], "parameters", None) and (len(pub) < 3 or pub[2] is None):
            cause = f"the circuit has the unbound parameter {quoted(pub[0].parameters[0].name)}"
        raise InputError(f"Estimator: {place}: {cause}") from None
    if coerced.precision == 0:
        raise InputError(f"Estimator: {place}: shots cannot reach a precision of 0; ask for more")
    return coerced
