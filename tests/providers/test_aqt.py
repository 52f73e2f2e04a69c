"""AQT's offline simulators, with every job also put into the form that its cloud would get."""

import pytest
from helpers import allows
from provider_cases import UNTWIRLED, assert_circuit_is_right, assert_design_is_right
from qiskit.result import Result

from multiproduct.exceptions import RunError

aqt = pytest.importorskip("qiskit_aqt_provider")


def like_the_cloud(backend, sent):
    """The provider's own code checks each request, and writes each result."""
    from qiskit_aqt_provider._transformers import circuits_to_aqt_job, partial_qiskit_result_dict

    def run(circuits, shots, memory=False, **options):
        circuits_to_aqt_job(circuits, shots)  # it refuses angles out of range, and over 50 circuits
        sent.extend(circuits)
        simulated = offline(circuits, shots=shots, memory=True).result()
        results = [
            partial_qiskit_result_dict(
                samples(circuit, simulated.get_memory(index)), circuit, shots=shots, memory=memory
            )
            for index, circuit in enumerate(circuits)
        ]
        result = Result.from_dict(simulated.to_dict() | {"results": results})
        return type("Job", (), {"result": lambda self: result})()

    def samples(circuit, shots):
        rows = [[0] * circuit.num_qubits for _ in shots]
        for gate in circuit.get_instructions("measure"):
            qubit, bit = (circuit.find_bit(b).index for b in (*gate.qubits, *gate.clbits))
            for row, shot in zip(rows, shots, strict=True):
                row[qubit] = int(shot[-1 - bit])
        return rows

    offline, backend.run = backend.run, run
    return backend


@pytest.mark.parametrize("options", [{}, UNTWIRLED], ids=["twirled", "untwirled"])
def test_circuits_fit_the_clouds_angles_and_limits(tmp_path, options):
    backend = like_the_cloud(aqt.AQTProvider().offline.ideal(), [])
    assert_circuit_is_right(tmp_path, backend=backend, options=options, layout=[5, 2, 7])


def test_more_shots_than_a_circuit_can_have(tmp_path):
    assert_circuit_is_right(tmp_path, backend=aqt.AQTProvider().offline.ideal(), shots=100_000)


def test_its_sampler_misreads_the_cloud_and_is_stopped(tmp_path):
    from qiskit_aqt_provider.primitives import AQTSampler

    sampler = AQTSampler(backend=like_the_cloud(aqt.AQTProvider().offline.ideal(), sent := []))
    with pytest.raises(RunError, match="known bits"):
        assert_circuit_is_right(tmp_path, sampler=sampler)
    assert len(sent) == 3


@allows("takes the values as uncorrected")
def test_a_design_keeps_its_repeated_gates(tmp_path):
    backend = like_the_cloud(aqt.AQTProvider().offline.noisy(), sent := [])
    noise = {"two_qubit": 0.01, "one_qubit": 0.003}
    design = assert_design_is_right(tmp_path, backend=backend, noise=noise)
    assert design.table["noise_factor"].max() > 1
    sizes = {circuit.count_ops().get("rxx", 0) for circuit in sent}
    assert sizes == {0, *design.table["two_qubit_gates"]}
