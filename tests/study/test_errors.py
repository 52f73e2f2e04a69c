import numpy as np
import pytest
from helpers import CHAIN, allows, dense_state
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp

from multiproduct import (
    InputError,
    combine,
    load_study,
    run_study,
    static_coefficients,
    trotter_circuit,
)
from multiproduct.engines.norms import factor_norms, triangular_factor

# The paper's chain at n = 10, from an independent computation that is good to about 1e-11.
FIELDS = [
    *(0.023643249400513433, 0.9009273926518706, -0.7116807745607325, 0.8972988942744877),
    *(-0.3763370959790291, -0.1533471020548487, 0.6554051876408835, -0.18160172726167745),
    *(0.09918737534611899, -0.9448817735138633),
]


def errors(**settings):
    hamiltonian = {"model": "heisenberg", "fields": FIELDS}
    return run_study(load_study(CHAIN | {"hamiltonian": hamiltonian} | settings)).errors.set_index(
        "method"
    )


@pytest.mark.parametrize(
    ("order", "steps", "time", "trotter", "static"),
    [
        (2, [4, 13, 17], 1, 0.0283293376383802, 0.0018283990124280413),
        (2, [200, 650, 850], 10, 0.009229383935339357, 0.00015034957733949761),
        (4, [2, 9, 17, 23, 25], 3, 0.0014085506349428936, 7.640119627776905e-05),
        (4, [20, 90, 170, 230, 250], 14, 0.0003123782797084363, 2.4554258486834235e-07),
    ],
)
def test_independent_trace_norms(order, steps, time, trotter, static):
    ours = errors(order=order, steps=steps, times=[time])["trace_norm"]
    assert [ours[f"trotter_{steps[-1]}"], ours["static"]] == pytest.approx(
        [trotter, static], abs=2e-11
    )


@pytest.mark.parametrize(
    ("time", "expected", "kappa"),
    [
        (
            1.5,
            [0.015386661055283772, 7.701911407203593e-05, 8.344815259591533e-09],
            56.56203535328164,
        ),
        (3.3, [0.15801843406247004, 0.03970097778326736, 0.0005449921186888179], 50.11785125653691),
        (4.5, [0.3857201715832666, 0.2272859886404145, 0.019687973919386485], 42.46052262146994),
    ],
)
def test_independent_frobenius_norms(time, expected, kappa):
    static = {"steps": [8, 26, 34], "symmetric": True}
    ours = errors(
        steps=[8, 20, 26, 30, 34], times=[time], methods=["static", "dynamic"], static=static
    )
    assert list(ours["frobenius"][["trotter_34", "static", "dynamic"]]) == pytest.approx(
        expected, abs=1e-11
    )
    assert ours["condition_number"]["dynamic"] == pytest.approx(kappa, rel=1e-6)


@pytest.mark.parametrize("n", [1, 4])
def test_norms_match_dense_density_matrices(n):
    hamiltonian = {"layers": ["[X0]", "0.5 [Z0]"]} if n == 1 else CHAIN["hamiltonian"]
    study = load_study(CHAIN | {"hamiltonian": hamiltonian, "times": [1.0]})
    result = run_study(study)
    states = [dense_state(study.problem, 1.0, 2, steps) for steps in (None, *study.steps)]
    weights = [-1, *result.coefficients["coefficient"]]
    difference = sum(w * np.outer(s, s.conj()) for w, s in zip(weights, states, strict=True))
    expected = [np.linalg.norm(difference, norm) for norm in ("nuc", "fro")]
    assert list(result.errors.iloc[0][["trace_norm", "frobenius"]]) == pytest.approx(
        expected, abs=1e-13
    )


def test_errors_far_below_the_square_root_of_round_off_are_resolved():
    basis, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(9000, 2)) * (1 + 1j))
    factor = triangular_factor([basis[:, 0], basis @ [1, 1e-13]])
    assert factor_norms(factor, np.ones(1)) == pytest.approx(
        (2e-13, 2**0.5 * 1e-13), rel=0.02, abs=0
    )


@allows("left their regime")
def test_the_published_ising_example():
    # qiskit-addon-mpf, tutorials/01_getting_started.ipynb
    layers = [f"[Z{j} Z{j + 1}]" for j in (1, 3, 5, 7, 0, 2, 4, 6, 8)] + [
        f"0.4 [X{j}]" for j in range(10)
    ]
    study = {
        "hamiltonian": {"operator": " + ".join(layers), "grouping": "listed"},
        "steps": [8, 12, 19],
        "times": [8],
        "static": {"symmetric": True},
        "observables": {"m": " + ".join(f"0.05 [Z{j}]" for j in range(10))},
    }
    values = run_study(load_study(study)).observables.set_index("method")["value"]
    assert values["static"] == pytest.approx(0.3954847855980006, abs=1e-10)
    assert values["exact"] == pytest.approx(0.40060242487899755, abs=1e-10)
    assert list(values.filter(like="trotter")) == pytest.approx(
        [0.23799162, 0.35754312, 0.38649906], abs=5e-9
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [0.1], [0.5, 0.5]), "2 values, 1 standard errors"),
        (([1, np.nan], [0, 0], [0.5, 0.5]), "NaN"),
        (({2: 0.1, 4: 0.2}, [0, 0], [0.5, 0.5]), "not a dict"),
        (([1, 2], [0, -1], [0.5, 0.5]), "cannot be -1"),
        (([1, 2], [0, 0], [0.5, 0.4]), "add up to 0.9"),
    ],
)
def test_combine_refuses_bad_numbers(arguments, cause):
    with pytest.raises(InputError, match=cause):
        combine(*arguments)


def test_combine_takes_an_estimators_arrays():
    study = load_study(CHAIN)
    observables = [SparsePauliOp("IIIZ"), SparsePauliOp("XXII")]
    pubs = [(trotter_circuit(study, 0.5, steps), observables) for steps in study.steps]
    data = [result.data for result in StatevectorEstimator().run(pubs).result()]
    coefficients = static_coefficients(study.steps, order=2)
    estimate = combine([d.evs for d in data], [d.stds + 0.1 for d in data], coefficients)
    expected = run_study(load_study(CHAIN | {"observables": observables})).observables
    assert estimate.value == pytest.approx(
        expected.query("method == 'static' and time == 0.5")["value"]
    )
    assert estimate.std_error == pytest.approx(
        [0.1 * np.linalg.norm(np.array(coefficients, float))] * 2
    )
    alone = combine([d.evs[0] for d in data], coefficients=coefficients)
    assert alone.value == pytest.approx(estimate.value[0]) and np.isnan(alone.std_error)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("engine", ["statevector", "none"])
def test_steps_that_are_too_long_are_pointed_out(engine):
    run_study(load_study(CHAIN | {"engine": engine, "steps": [8, 12, 20]}))
    with pytest.warns(UserWarning, match="left their regime.*use more steps"):
        run_study(load_study(CHAIN | {"engine": engine, "times": [0.1, 3]}))
