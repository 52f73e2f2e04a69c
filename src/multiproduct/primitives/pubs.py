"""A pub as one study for each of its bound circuits, and its result from those studies' values."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.primitives import DataBin, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable

from multiproduct.devices.counts.analysis import analyse_counts
from multiproduct.devices.ledger.jobs import collect
from multiproduct.progress import warn
from multiproduct.study.run.designing import design_estimates
from multiproduct.study.run.feasibility import checked_plan
from multiproduct.study.run.plan import Plan
from multiproduct.study.study import study_from_mapping

_COLUMNS = {"evs": "value", "stds": "rms_error", "error_bars": "error_bar"}
_FAR_OFF = 2  # times the precision
_Index = tuple[int, ...]


@dataclass(frozen=True)
class _BoundCircuit:
    plan: Plan
    observable_at: Mapping[_Index, str]  # by its place in the pub's result


class PlannedPub:
    """It is designed and checked, and nothing is sent. `place` names it in messages."""

    def __init__(
        self, pub: EstimatorPub, sections: Mapping[str, Any], scratch: Path, place: str
    ) -> None:
        """`sections` are a study's `device` and `design`."""
        self._pub, self._place, self._constants = pub, place, dict[_Index, float]()
        self._precision = sections["design"].get("tolerance")
        values, observables = pub.parameter_values, pub.observables
        wanted: dict[_Index, dict[_Index, _Index]] = {}
        for index in np.ndindex(pub.shape):
            of_observable = _within(index, observables.shape)
            terms = observables[of_observable]
            if all(set(label) <= {"I"} for label in terms):
                self._constants[index] = float(sum(terms.values()))
            else:
                wanted.setdefault(_within(index, values.shape), {})[index] = of_observable
        self._circuits = []
        for of_values, by_index in wanted.items():
            names = {of: _numbered("observable", of) for of in by_index.values()}
            study = {
                "circuits": {_numbered(place, of_values): values.bind(pub.circuit, of_values)},
                "observables": {
                    name: SparseObservable.from_list(list(observables[of].items()))
                    for of, name in names.items()
                },
            }
            loaded = study_from_mapping(study | dict(sections), "Estimator")
            plan = checked_plan(loaded, scratch, allow_hardware=True)
            observable_at = {index: names[of] for index, of in by_index.items()}
            self._circuits.append(_BoundCircuit(plan, observable_at))

    @property
    def plans(self) -> list[Plan]:
        return [circuit.plan for circuit in self._circuits]

    def result(self) -> PubResult:
        """Once its plans' circuits are sent."""
        data = {field: np.zeros(self._pub.shape) for field in _COLUMNS}
        for index, constant in self._constants.items():
            data["evs"][index] = constant
        for circuit in self._circuits:
            design, experiment = circuit.plan.design, circuit.plan.experiment
            assert design
            if experiment.device.kind.is_queued:
                collect(experiment)
            table = design_estimates(
                design, analyse_counts(experiment).of_design, experiment.device
            )
            table = table.set_index("observable")
            for index, name in circuit.observable_at.items():
                for field, column in _COLUMNS.items():
                    data[field][index] = table.loc[name, column]
        if (
            self._precision
            and (largest := data["stds"].max(initial=0)) > _FAR_OFF * self._precision
        ):
            warn(
                f"{self._place}: its largest error is {largest:.2g}, for a precision of "
                f"{self._precision:g}; the device is worse than was planned for, or the shots were "
                "too few to show that it is not"
            )
        metadata = {
            "target_precision": self._precision,
            "shots": sum(sum(plan.experiment.shots.values()) for plan in self.plans),
            "circuit_metadata": self._pub.circuit.metadata,
        }
        return PubResult(DataBin(**data, shape=self._pub.shape), metadata=metadata)


def _within(index: _Index, shape: _Index) -> _Index:
    """The entry of an array of this shape that broadcasts to the index."""
    last = index[len(index) - len(shape) :]
    return tuple(entry if size > 1 else 0 for entry, size in zip(last, shape, strict=True))


def _numbered(name: str, index: _Index) -> str:
    return f"{name} {list(index)}" if index else name
