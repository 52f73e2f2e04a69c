"""Backends that return their counts in other forms, or that limit their jobs."""

import numpy as np
import pytest
from helpers import allows
from provider_cases import PROBLEM, UNTWIRLED, assert_circuit_is_right, assert_design_is_right
from qiskit.primitives import BackendSamplerV2
from quirky import Quirky

from multiproduct import InputError, run_study
from multiproduct.devices.backends.known_bits import misreading, naming_patterns
from multiproduct.devices.ledger import receipts

FEW_TWIRLS = {"twirling": {"num_randomizations": 8}}
FORMS = {
    "counts alone": {},
    "binary memory": {"memory": True},
    "hexadecimal": {"key": lambda bits: hex(int(bits, 2))},
    "no first zeros": {"key": lambda bits: bits.lstrip("0") or "0"},
    "spaces": {"key": " ".join},
}


def run(folder, **device):
    device = {"store": folder, "shots": 2000, "options": FEW_TWIRLS} | device
    table = run_study(PROBLEM | {"steps": 2, "device": device}, allow_hardware=True).observables
    return table.query("method == 'trotter_2'")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [UNTWIRLED, FEW_TWIRLS])
def test_every_form_of_counts_is_read(tmp_path, form, options):
    assert_circuit_is_right(tmp_path, backend=Quirky(**FORMS[form]), options=options)


def test_qiskits_wrapper_does_not_get_to_misread_binary_memory(tmp_path):
    sampler = BackendSamplerV2(backend=Quirky(memory=True))
    assert_circuit_is_right(tmp_path, sampler=sampler, options=FEW_TWIRLS, mitigation="readout")


@pytest.mark.slow
@allows("disagree with the stated noise")
@pytest.mark.parametrize(
    "limits",
    [
        {"max_shots": 200},
        {"min_shots": 100},
        {"max_circuits": 7},
        {"min_shots": 170, "max_shots": 180, "max_circuits": 3},
    ],
)
def test_jobs_keep_within_stated_limits(tmp_path, limits):
    device = {"backend": Quirky(limits=limits), "limits": limits, "mitigation": "readout"}
    assert_circuit_is_right(tmp_path / "grid", **device)
    assert_design_is_right(tmp_path / "design", noise={"two_qubit": 0.002}, **device)


def test_a_backends_own_limits_are_found_and_a_conflict_is_refused(tmp_path):
    class Stating(Quirky):
        max_circuits, max_shots = 5, 60

    backend = Stating(limits={"max_circuits": 5, "max_shots": 60})
    with pytest.raises(InputError, match="limits.*at least 100 and at most 60"):
        run(tmp_path, backend=backend, limits={"min_shots": 100})
    assert not backend.calls
    assert_circuit_is_right(tmp_path, backend=backend)


def test_an_unstated_limit_leads_to_the_key_that_states_it(tmp_path):
    with pytest.raises(RuntimeError, match="outside the limits.*`device.limits`"):
        run(tmp_path, backend=Quirky(limits={"max_shots": 100}))
    backend = Quirky(limits={"max_shots": 100})
    assert_circuit_is_right(tmp_path, backend=backend, limits={"max_shots": 100})


@allows("holds counts from a device called")
def test_a_backend_that_always_returns_fewer_shots_is_analysed_and_paid_once(tmp_path):
    backend, paid = Quirky(share=0.96), set()
    for _ in range(2):
        with pytest.warns(UserWarning, match="96 shots fewer"):
            assert_circuit_is_right(tmp_path, backend=backend, options=FEW_TWIRLS)
        paid.add(backend.shots)
    assert len(paid) == 1


@pytest.mark.slow
@allows("is biased for", "paid shots, of which")
def test_twirling_an_uneven_readout_adds_no_variance(tmp_path):
    def std_errors(options):
        device = {"backend": Quirky(flips=(0.01, 0.05)), "mitigation": "readout"}
        return run(tmp_path, shots=200_000, options=options, **device)["std_error"].to_numpy()

    assert np.mean(std_errors({}) / std_errors(UNTWIRLED)) == pytest.approx(1, abs=0.25)


@allows("holds counts from a device called")
def test_a_fault_in_our_reading_loses_no_shot(tmp_path, monkeypatch):
    def broken(*_):
        raise ValueError("a fault of ours")

    backend = Quirky()
    with monkeypatch.context() as patch:
        patch.setattr(receipts, "outcomes_of", broken)
        with pytest.raises(RuntimeError, match="a fault of ours. It is kept in .*returned"):
            run(tmp_path, backend=backend, shots=2400)
    paid = backend.shots
    assert_circuit_is_right(tmp_path, backend=backend, options=FEW_TWIRLS)
    assert backend.shots == paid


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (lambda bits: bits[::-1], "in the reverse order"),
        (lambda bits: bits.translate(str.maketrans("01", "10")), "inverted"),
        (lambda bits: bits[1] + bits[0] + bits[2], "wrong at 1, 2"),
        (lambda bits: str(int(bits, 2)), "not an outcome of 3 bits"),
    ],
)
def test_known_bits_stop_a_large_run_on_a_device_that_we_would_misread(tmp_path, key, message):
    backend = Quirky(key=key)
    with pytest.raises(RuntimeError, match=f"{message}.*Only the check's 192 shots were sent"):
        run(tmp_path, backend=backend)
    assert backend.shots == 192


@allows("holds counts from a device called", "paid shots, of which")
def test_known_bits_are_run_once_for_a_store(tmp_path):
    backend = Quirky()
    for seed in range(2):
        run(tmp_path, backend=backend, shots=2000 * (seed + 1))
    assert backend.shots == 192 + 4000


@pytest.mark.parametrize("width", [1, 2, 3, 7, 8, 40])
def test_known_bits_show_any_other_order_or_a_flipped_bit(width):
    rng, patterns = np.random.default_rng(width), naming_patterns(width)
    assert not misreading(patterns, patterns, width)
    for _ in range(20):
        order = rng.permutation(width).tolist()
        moved = [
            sum((pattern >> q & 1) << to for q, to in enumerate(order)) for pattern in patterns
        ]
        assert bool(misreading(patterns, moved, width)) == (order != sorted(order))
        assert misreading(patterns, [pattern ^ 1 << order[0] for pattern in patterns], width)
