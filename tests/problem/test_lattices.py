"""Lattices, their colouring, the models on them, and observables by shorthand."""

import itertools
from functools import reduce

import numpy as np
import pytest
import rustworkx
from helpers import PAULI, allows, dense, dense_layers
from qiskit_ibm_runtime import fake_provider
from stand_in import DEVICE

from multiproduct import InputError, evolve, load_study, run_study, trotter_circuit
from multiproduct.circuits.keys import digest
from multiproduct.circuits.size import circuit_size
from multiproduct.devices.ledger.preview import make_plan
from multiproduct.engines.statevector.demand import dimension
from multiproduct.problem import lattices
from multiproduct.problem.colouring import matchings
from multiproduct.study.run.feasibility import checked_experiment


def study(hamiltonian, **changes):
    return load_study({"hamiltonian": hamiltonian, "steps": [2], "times": 0.7} | changes)


def as_graph(bonds):
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(list(map(tuple, bonds)))
    return graph


def on(n, **letters):
    factors = [PAULI[letters.get(f"q{qubit}", "I")] for qubit in reversed(range(n))]
    return reduce(np.kron, factors)


@pytest.mark.parametrize("seed", range(40))
def test_matchings_are_disjoint_complete_and_few(seed):
    rng = np.random.default_rng(seed)
    pairs = itertools.combinations(range(rng.integers(5, 25)), 2)
    bonds = [(a, b) for a, b in pairs if (seed % 2 or (a + b) % 2) and rng.random() < 0.5]
    found, graph = matchings(bonds), as_graph(bonds)
    assert sorted(bond for matching in found for bond in matching) == bonds
    assert all(
        len({site for bond in matching for site in bond}) == 2 * len(matching) for matching in found
    )
    colour = rustworkx.graph_misra_gries_edge_color if seed % 2 else None
    fewest = (colour or rustworkx.graph_bipartite_edge_color)(graph)
    assert len(found) <= len(set(fewest.values()))
    assert matchings(bonds[::-1]) == found


def test_colourings_never_change():
    released = [lattices.heavy_hex_device(127), lattices.torus(3, 4), lattices.torus(5, 5)]
    assert [len(lattice.matchings) for lattice in released] == [3, 4, 5]
    assert digest([lattice.matchings for lattice in released]) == "705b9ed46336ac3f12aa8b0618b1c0c2"


@pytest.mark.parametrize("name", ["ManhattanV2", "Brisbane", "Torino", "Fez"])
def test_heavy_hex_is_numbered_as_ibms_devices(name):
    device = getattr(fake_provider, f"Fake{name}")()
    lattice = lattices.heavy_hex_device(device.num_qubits)
    assert lattice.bonds == sorted({tuple(sorted(pair)) for pair in device.coupling_map})
    assert lattice.num_sites == device.num_qubits
    model = {"model": "ising", "edges": device.coupling_map}
    sized = {"model": "ising", "lattice": "heavy_hex", "n": device.num_qubits}
    assert set(study(model).problem.hamiltonian.terms) == set(
        study(sized).problem.hamiltonian.terms
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (2, 1), (2, 2), (3, 2), (4, 3)])
def test_hexagons_have_a_site_on_each_corner_and_side(shape):
    plain, ours = (
        rustworkx.generators.hexagonal_lattice_graph(*shape[::-1]),
        lattices.heavy_hex(*shape),
    )
    sides = enumerate(plain.edge_list(), max(plain.node_indices()) + 1)
    heavy = as_graph([(corner, side) for side, ends in sides for corner in ends])
    heavy.remove_nodes_from([node for node in heavy.node_indices() if not heavy.degree(node)])
    assert rustworkx.is_isomorphic(as_graph(ours.bonds), heavy, id_order=False)
    assert lattices.heavy_hex_device(433).num_sites == 433


@pytest.mark.parametrize(("shape", "bonds"), [([3, 4], 24), ([2, 3], 9), ([2, 2], 4), ([1, 5], 5)])
def test_a_torus_joins_each_site_to_its_neighbours_once(shape, bonds):
    found = lattices.torus(*shape).bonds
    assert len(set(map(frozenset, found))) == len(found) == bonds
    for bond in found:
        apart = abs(np.subtract(*np.transpose(np.unravel_index(bond, shape))))
        assert np.minimum(apart, shape - apart).sum() == 1


@allows("does not evolve")
@pytest.mark.parametrize(("model", "cx"), [("ising", 2), ("heisenberg", 3)])
@pytest.mark.parametrize(
    ("lattice", "degree"),
    [({"lattice": "heavy_hex", "n": 156}, 3), ({"lattice": "torus", "shape": [3, 4]}, 4)],
)
def test_a_step_has_the_least_depth(model, cx, lattice, degree):
    circuit = trotter_circuit(study({"model": model} | lattice, order=1), 0.3, 1)
    assert circuit_size(circuit)["two_qubit_depth"] == cx * degree


def test_spin_models_on_edges_are_their_definition():
    edges, couplings, fields = [[2, 0], [1, 2], [0, 1], [3, 1]], [0.3, -1, 2, 0.7], [1, 2, 3, 4]
    graph = {"edges": edges, "couplings": couplings, "fields": fields}

    def bonds(letter):
        pairs = zip(edges, couplings, strict=True)
        return sum(j * on(4, **{f"q{a}": letter, f"q{b}": letter}) for (a, b), j in pairs)

    def sites(letter, values):
        return sum(h * on(4, **{f"q{q}": letter}) for q, h in enumerate(values))

    xyz = study({"model": "xyz", "anisotropy": [0.5, -2, 3]} | graph).problem
    expected = 0.5 * bonds("X") - 2 * bonds("Y") + 3 * bonds("Z") + sites("Z", fields)
    np.testing.assert_allclose(sum(dense_layers(xyz)), expected, atol=1e-14)
    for along, values in [(0.4, [0.4] * 4), ([1, 0, -2, 5],) * 2]:
        ising = study({"model": "ising", "longitudinal_field": along} | graph).problem
        expected = [bonds("Z") + sites("Z", values), sites("X", fields)]
        np.testing.assert_allclose(dense_layers(ising), expected, atol=1e-14)


@allows("leaves the neighbouring qubits")
def test_hubbard_is_its_fermion_operators_and_stays_in_its_sector():
    edges, hopping, potentials = [[0, 1], [2, 1], [0, 2], [3, 2]], [1, 0.5, -2, 0.3], [0, 1, -2, 3]
    settings = {"edges": edges, "couplings": hopping, "fields": potentials, "interaction": 4}
    loaded = study({"model": "hubbard"} | settings, initial_state="neel")
    lower, flip = np.array([[0, 1], [0, 0]]), PAULI["Z"]
    c = [reduce(np.kron, [np.eye(2 ** (7 - q)), lower, *[flip] * q]) for q in range(8)]
    n = [mode.T @ mode for mode in c]
    hops = sum(
        -j * c[2 * a + spin].T @ c[2 * b + spin]
        for (a, b), j in zip(edges, hopping, strict=True)
        for spin in (0, 1)
    )
    up, down = n[::2], n[1::2]
    local = sum(4 * u @ d + h * (u + d) for u, d, h in zip(up, down, potentials, strict=True))
    np.testing.assert_allclose(sum(dense_layers(loaded.problem)), hops + hops.T + local, atol=1e-13)
    for layer in dense_layers(loaded.problem):
        np.testing.assert_allclose(layer @ sum(up), sum(up) @ layer, atol=1e-13)
    assert (loaded.problem.initial_state.ones, dimension(loaded.problem)) == ((0, 3, 4, 7), 70)
    energies, vectors = np.linalg.eigh(hops + hops.T + local)
    exact = vectors @ (np.exp(-0.7j * energies) * vectors[0b10011001].conj())
    np.testing.assert_allclose(evolve(loaded, 0.7), exact, atol=1e-11)
    square = {"model": "hubbard", "shape": [2, 2], "interaction": 1}
    assert study(square, initial_state="checkerboard").problem.initial_state.ones == (0, 3, 5, 6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"edges": [[0, 1], [1, 1]]}, r"edges\[1\]: joins site 1 to itself"),
        ({"edges": [[0, 1], [0, 1]]}, "repeated"),
        ({"edges": [[0, 1], [1, 0]], "couplings": [1, 2]}, "repeated"),
        ({"edges": [[1, 2]]}, "site 0 is in no edge"),
        ({"edges": [[0, 5]], "n": 3}, "site 5 is out of range"),
        ({"edges": [[0, 10**12]]}, "out of range for 1,000"),
        ({"edges": [[0, 1, 0.5, 2]]}, r"edges\[0\]"),
        ({"edges": [[0, 1]], "couplings": [1, 2]}, "2 values for 1 bonds"),
        ({"edges": [[0, 1]], "fields": [1, 2, 3]}, "3 values for 2 sites"),
        ({"edges": [[0, 1]], "lattice": "ring"}, "not both"),
        ({"lattice": "heavy_hex", "n": 100}, "a device's size"),
        ({"lattice": "heavy_hex", "shape": [30, 30]}, "past the limit"),
        ({"lattice": "heavyhex", "n": 127}, "did you mean 'heavy_hex'"),
        ({"lattice": "torus", "n": 9}, "shape: this key is required"),
        ({"lattice": "fake_fezz"}, "hamiltonian.lattice: unknown device"),
        ({"n": 3, "longitudinal_field": [1, 2]}, "2 values for 3 sites"),
        (
            {"n": 3, "longitudinal_field": "strong"},
            "longitudinal_field: must be a number or a list",
        ),
        ({"model": "xyz", "n": 3, "anisotropy": 2}, "factors of XX, YY and ZZ"),
        ({"model": "hubbard", "n": 3}, "interaction: this key is required"),
        ({"model": "hubbard", "n": 3, "interaction": 1}, "the vacuum"),
        ({"model": "hubbard", "n": 600, "interaction": 1}, "1200 qubits"),
    ],
)
def test_bad_lattices_and_models_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        study({"model": "ising"} | settings)


@allows("does not evolve")
def test_a_devices_own_graph_needs_no_swaps_and_nothing_dead(tmp_path):
    with pytest.warns(UserWarning, match="are left out"):
        loaded = study(
            {"model": "heisenberg", "lattice": "fake_torino"},
            device={"name": "fake_torino"},
            observables=["[Z60]"],
            order=1,
            trim=False,
        )
    (row,) = make_plan(checked_experiment(loaded, tmp_path)).rows
    bonds = len(loaded.problem.hamiltonian.terms) // 3
    assert (row["two_qubit_gates"], row["two_qubit_depth"]) == (2 * 3 * bonds, 2 * 3 * 3)
    assert row["signal"] > 0.5 and 120 < loaded.num_qubits < 133


@allows("dead or cut-off qubits")
def test_a_real_devices_graph_is_kept_through_a_recalibration(tmp_path, servers):
    def read(**device):
        device |= {"name": DEVICE, "store": str(tmp_path)}
        return study({"model": "ising", "lattice": DEVICE}, device=device)

    servers.errors = {(6,): 1.0}
    first = read()
    assert first.device.layout == [*range(6), *range(7, 16)]
    servers.errors = {}
    assert (read().problem, read().device) == (first.problem, first.device)
    assert read(seed=1).num_qubits == 16


@allows("does not evolve")
def test_shorthands_are_what_they_say():
    ring = {"model": "xxz", "lattice": "ring", "n": 4, "anisotropy": 0.4, "seed": 2}
    short = ["each Z", "each XY", "mean Z", "Mean zz", "energy", "[Z1]"]
    loaded = study(ring, observables=short, initial_state={"ones": [1]}, times=[0.3, 0.7])
    result = run_study(loaded)
    values = result.observables.query("method == 'exact' and time == 0.7")
    pairs = [(0, 1), (0, 3), (1, 2), (2, 3)]
    expected = {f"[Z{q}]": on(4, **{f"q{q}": "Z"}) for q in range(4)}
    expected["mean Z"] = sum(expected.values()) / 4
    expected |= {f"[X{a} Y{b}]": on(4, **{f"q{a}": "X", f"q{b}": "Y"}) for a, b in pairs}
    expected["Mean zz"] = sum(on(4, **{f"q{a}": "Z", f"q{b}": "Z"}) for a, b in pairs) / 4
    expected["energy"], state = dense(loaded.problem.hamiltonian.terms, 4), evolve(loaded, 0.7)
    means = {name: np.vdot(state, matrix @ state).real for name, matrix in expected.items()}
    assert dict(zip(values["observable"], values["value"], strict=True)) == pytest.approx(means)
    panels = {axes.get_title(): axes for axes in result.plot().axes}
    assert {"Z by site: static", "XY by bond: static", "energy"} <= panels.keys()
    drawn = panels["Z by site: static"].collections[0].get_array()
    row = result.observables.query("method == 'static' and observable == '[Z2]'")
    assert drawn[2].tolist() == row["value"].tolist()
    assert list(study(ring, observables={"spin": "each Z"}).observables)[3] == "spin [Z3]"


@pytest.mark.parametrize(
    ("observables", "message"),
    [(["each ZZZ"], "one Pauli letter"), ({"each Z": "each Z", "[Z0]": "[X0]"}, "two different")],
)
def test_bad_shorthands_are_refused(observables, message):
    with pytest.raises(InputError, match=message):
        study({"model": "ising", "n": 3}, observables=observables)


def test_a_conserved_observables_axis_does_not_magnify_round_off():
    settings = {"hamiltonian": {"model": "xxz", "n": 6, "anisotropy": 0.5}, "steps": [2, 4]}
    settings |= {"initial_state": {"ones": [2]}, "times": [0.2, 0.4], "observables": ["mean Z"]}
    result = run_study(settings)
    result.observables["value"] += 1e-12 * np.arange(len(result.observables))
    low, high = result.plot().axes[0].get_ylim()
    assert low < 2 / 3 - 0.01 and high > 2 / 3 + 0.01
