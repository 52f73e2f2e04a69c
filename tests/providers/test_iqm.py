"""IQM's own fake backends, which validate circuits as its service does, and give no `memory`."""

import pytest
from helpers import allows
from provider_cases import UNTWIRLED, assert_circuit_is_right, assert_design_is_right
from qiskit.primitives import BackendSamplerV2

iqm = pytest.importorskip("iqm.qiskit_iqm")
# Their gates fail at about 1%, which the circuits of two steps show.
BIAS = 0.15


@allows("is biased for")
@pytest.mark.parametrize("options", [{}, UNTWIRLED], ids=["twirled", "untwirled"])
def test_adonis(tmp_path, options):
    backend = iqm.IQMFakeAdonis()
    assert_circuit_is_right(tmp_path, BIAS, backend=backend, options=options, mitigation="readout")


@allows("is biased for")
def test_qiskits_wrapper_does_not_read_zeros(tmp_path):
    sampler = BackendSamplerV2(backend=iqm.IQMFakeAdonis())
    assert_circuit_is_right(tmp_path, BIAS, sampler=sampler, mitigation="readout")


@allows("is biased for")
def test_deneb_routes_through_its_resonator(tmp_path):
    assert_circuit_is_right(tmp_path, 2 * BIAS, backend=iqm.IQMFakeDeneb(), mitigation="readout")


@allows("disagree with the stated noise")
def test_a_design_keeps_its_repeated_gates(tmp_path):
    class Watched(iqm.IQMFakeBackend):
        def run(self, run_input, **options):
            sent.update(circuit.count_ops().get("cz", 0) for circuit in run_input)
            return super().run(run_input, **options)

    sent, backend = set(), iqm.IQMFakeAdonis()
    backend.__class__ = Watched
    noise = {"two_qubit": 0.015, "readout": 0.025}
    design = assert_design_is_right(tmp_path, backend=backend, noise=noise, mitigation="readout")
    assert design.table["noise_factor"].max() > 1
    assert sent == {0, *design.table["two_qubit_gates"]}
