"""What every provider's backend must get right, against dense matrices."""

from helpers import assert_covered, dense_values

from multiproduct import run_study

# Neither the couplings nor the start are symmetric, so that any other order of the bits shows.
PROBLEM = {
    "hamiltonian": {"model": "ising", "edges": [[0, 1, 0.5], [1, 2, 1.2]], "fields": [1, 0.4, 0.7]},
    "initial_state": "001",
    "times": 0.5,
    "observables": ["[Z0]", "[Z1]", "[Z2]"],
}
UNTWIRLED = {"twirling": {"enable_gates": False, "enable_measure": False}}


def assert_circuit_is_right(folder, bias=0.0, problem=PROBLEM, **device):
    study = problem | {"steps": 2, "device": {"store": folder, "shots": 2400} | device}
    table = run_study(study, allow_hardware=True).observables.query("method == 'trotter_2'")
    misses = abs(table["value"] - dense_values(study, steps=2))
    assert table["std_error"].max() < 0.04
    assert (misses < 4.5 * table["std_error"] + bias).all(), table


def assert_design_is_right(folder, **device):
    """Returns the design, which has amplified circuits."""
    study = PROBLEM | {"design": {"shots": 16_000, "max_steps": 4, "max_circuits": 5}}
    result = run_study(study | {"device": {"store": folder} | device}, allow_hardware=True)
    table = result.observables.query("method == 'design'")
    assert_covered(table["value"], dense_values(study), table["error_bar"], below=0.12)
    return result.design
