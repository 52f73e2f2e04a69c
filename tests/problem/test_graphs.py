"""A user's graph keeps its weights, its isolated sites and its order, or is refused."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rustworkx as rx
from helpers import allows
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from scipy.linalg import expm

from multiproduct import InputError, load_study, run_study
from multiproduct.progress import ResultWarning

W = [(0, 1, 0.3), (1, 2, -1.7), (2, 3, 2.0), (0, 2, 0.6)]
PAIRS, WEIGHTS = [edge[:2] for edge in W], [edge[2] for edge in W]
PATH = [(0, 1, 0.3), (1, 2, 0.5)]


def settings(**hamiltonian):
    model = {"model": "ising", "field": None if "fields" in hamiltonian else 1} | hamiltonian
    return {"hamiltonian": model, "steps": [2], "times": 1, "observables": ["[Z0]", "mean Z"]}


def terms(**hamiltonian):
    return set(load_study(settings(**hamiltonian)).problem.hamiltonian.terms)


def rustworkx_graph(edges, sites=4, kind=rx.PyGraph):
    graph = kind()
    graph.add_nodes_from(range(sites))
    graph.add_edges_from(edges)
    return graph


def networkx_graph(edges, sites=0, kind=nx.Graph, key="weight"):
    graph = kind()
    graph.add_nodes_from(range(sites))
    graph.add_weighted_edges_from(edges, key)
    return graph


def isolated_coupling_map():
    coupling_map = CouplingMap.from_line(4)
    coupling_map.add_physical_qubit(4)
    return coupling_map


BOTH_WAYS = [*W, *((b, a, weight) for a, b, weight in W)]
UNIT_PATH = [(0, 1, 1), (1, 2, 1), (2, 3, 1)]
CASES = [
    ({"edges": rustworkx_graph(W)}, W, 4),
    ({"edges": rustworkx_graph([(a, b, {"weight": w, "name": "J"}) for a, b, w in W])}, W, 4),
    ({"edges": rustworkx_graph(BOTH_WAYS, kind=rx.PyDiGraph)}, W, 4),
    ({"edges": rustworkx_graph(W).weighted_edge_list()}, W, 4),
    ({"edges": rustworkx_graph(W).edge_list(), "couplings": WEIGHTS}, W, 4),
    ({"edges": rustworkx_graph(W), "couplings": WEIGHTS}, W, 4),
    ({"edges": rustworkx_graph([(a, b, 1) for a, b in PAIRS]), "couplings": WEIGHTS}, W, 4),
    ({"edges": networkx_graph(W)}, W, 4),
    ({"edges": networkx_graph(W[::-1], kind=nx.MultiGraph).edges}, W, 4),
    ({"edges": networkx_graph(BOTH_WAYS, kind=nx.DiGraph)}, W, 4),
    ({"edges": networkx_graph(W).edges}, W, 4),
    ({"edges": networkx_graph(W, key="J").edges(data="J")}, W, 4),
    ({"edges": list(networkx_graph(W).edges(data=True))}, W, 4),
    ({"edges": nx.Graph(PAIRS), "couplings": dict(zip(PAIRS, WEIGHTS, strict=True))}, W, 4),
    ({"edges": set(W)}, W, 4),
    ({"edges": np.array(W)}, W, 4),
    ({"edges": iter(W)}, W, 4),
    ({"edges": {(a, b): w for a, b, w in W}}, W, 4),
    ({"couplings": {(np.int64(b), a): w for a, b, w in W}}, W, 4),
    ({"couplings": {frozenset((a, b)): w for a, b, w in W}, "edges": set(PAIRS)}, W, 4),
    ({"couplings": pd.Series(WEIGHTS, pd.MultiIndex.from_tuples(PAIRS))}, W, 4),
    ({"edges": rx.generators.path_graph(4), "n": 5}, UNIT_PATH, 5),
    ({"edges": rustworkx_graph([(a, b, None) for a, b, _ in UNIT_PATH], 5)}, UNIT_PATH, 5),
    ({"edges": networkx_graph(UNIT_PATH, 5)}, UNIT_PATH, 5),
    ({"edges": isolated_coupling_map()}, UNIT_PATH, 5),
    ({"edges": nx.path_graph(3)}, UNIT_PATH[:2], 3),
    ({"edges": nx.path_graph(3).edges}, UNIT_PATH[:2], 3),
    ({"edges": nx.path_graph(3), "couplings": [0.3, 0.5]}, PATH, 3),
    ({"edges": PATH}, PATH, 3),
    ({"couplings": {(1, 2): 0.5, (0, 1): 0.3}, "n": 3, "lattice": "chain"}, PATH, 3),
    ({"edges": CouplingMap.from_line(3), "couplings": [0.3, 0.5]}, PATH, 3),
    ({"edges": CouplingMap.from_line(3), "couplings": [0.3, 0.3, 0.5, 0.5]}, PATH, 3),
]


def dense_values(bonds, sites):
    """⟨Z0⟩ and the mean of Z at t = 1."""
    listed = [("ZZ", [a, b], w) for a, b, w in bonds] + [("X", [q], 1) for q in range(sites)]
    state = expm(-1j * SparsePauliOp.from_sparse_list(listed, sites).to_matrix())[:, 0]
    signs = 1 - 2 * (np.arange(2**sites) >> np.arange(sites)[:, None] & 1)
    return (spins := signs @ abs(state) ** 2)[0], spins.mean()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("hamiltonian", "bonds", "sites"), CASES)
def test_every_kind_of_graph_gives_the_dense_value(hamiltonian, bonds, sites):
    exact = run_study(settings(**hamiltonian)).observables.query("method == 'exact'")
    np.testing.assert_allclose(exact["value"], dense_values(bonds, sites), atol=1e-10)


def test_the_dense_values_are_the_known_ones():
    found = [dense_values(*case)[0] for case in [(W, 4), (UNIT_PATH[:2], 3), (PATH, 3)]]
    assert found == pytest.approx([-0.1759, -0.0330, -0.3773], abs=5e-5)
    assert dense_values(UNIT_PATH, 5)[1] == pytest.approx(0.0248, abs=5e-5)


@pytest.mark.slow
def test_weights_are_recorded_and_can_be_written_in_yaml(tmp_path):
    run_study(settings(edges=rustworkx_graph(W))).save(tmp_path / "out")
    assert "-1.7" in (tmp_path / "out/provenance.json").read_text()
    for text in ['couplings: {[1, 0]: 0.3, "1-2": 0.5}', "edges: [[0, 1, 0.3], [1, 2, 5e-1]]"]:
        path = tmp_path / "study.yaml"
        path.write_text(f"hamiltonian: {{model: ising, {text}}}\nsteps: [2]\ntimes: 1\n")
        assert set(load_study(path).problem.hamiltonian.terms) == terms(edges=PATH)


@allows("does not evolve")
def test_keyed_couplings_keep_a_named_lattices_layers():
    def layers(**keys):
        return load_study(settings(model="heisenberg", **keys)).problem.hamiltonian.layers

    keyed = {(2, 3): 3, (1, 0): 1, (1, 2): 2}
    assert layers(couplings=keyed) == layers(n=4, couplings=[1, 2, 3])
    ring = {"lattice": "ring", "n": 4}
    assert layers(couplings=keyed | {(0, 3): 4}, **ring) == layers(couplings=[1, 2, 3, 4], **ring)


def test_fields_are_matched_by_site():
    assert terms(n=3, fields={2: 5, 0: 3, 1: 4}) == terms(fields=pd.Series([3, 4, 5]))


def without_node(graph, node):
    graph.remove_node(node)
    return graph


@pytest.mark.parametrize(
    ("hamiltonian", "message"),
    [
        ({"edges": set(PAIRS), "couplings": WEIGHTS}, "edges: a set has no order"),
        ({"edges": PAIRS, "couplings": set(WEIGHTS)}, "couplings: a set has no order"),
        ({"edges": [{0, 1, 0.3}]}, "is a set"),
        ({"fields": {0.1, 0.2}}, "fields: a set has no order"),
        ({"shape": {3, 2}}, "shape: a set has no order"),
        ({"fields": pd.Series([1, 2, 3], [2, 0, 1])}, "two meanings"),
        ({"fields": {1: 0.1, 2: 0.2}}, "no value for site 0"),
        ({"edges": nx.Graph(PAIRS), "couplings": WEIGHTS}, "two meanings"),
        ({"edges": rustworkx_graph(W), "coupling": 2}, "weights of their own"),
        ({"edges": W, "couplings": WEIGHTS[::-1]}, "weights of their own"),
        ({"edges": networkx_graph(W, key="J")}, "holds {'J': 0.3}"),
        ({"edges": rustworkx_graph([(0, 1, (0.3, 0.4))], 2)}, r"holds \(0.3, 0.4\)"),
        ({"edges": [(0, 1, 0.3), (1, 2)]}, r"\(1, 2\) has no weight"),
        ({"edges": [(0, 1, 0.3), (1, 0, 0.4)]}, r"edges\[1\].*another weight"),
        ({"edges": [(0, 1, 0.3j)]}, "a real weight"),
        ({"edges": [(0, 1, np.nan)]}, "a real weight"),
        ({"edges": [(0.3, 0, 1)]}, "two sites"),
        ({"edges": rustworkx_graph([(0, 1, 0.3), (1, 0, 0.3)], 2)}, "repeated"),
        ({"edges": nx.grid_2d_graph(2, 2)}, "convert_node_labels_to_integers"),
        ({"edges": nx.path_graph([1, 2, 3])}, "site 0 would be idle"),
        ({"edges": without_node(rx.generators.path_graph(5), 3)}, "no node 3"),
        ({"edges": isolated_coupling_map(), "n": 4}, "the nodes 0 to 4"),
        ({"edges": [[1, 2], [2, 3]]}, "site 0 is in no edge, so it would be idle.*subtract 1"),
        ({"edges": [[1, 2], [2, 3]], "n": 3}, "subtract 1"),
        ({"edges": nx.to_numpy_array(nx.path_graph(3))}, "a matrix"),
        ({"edges": nx.to_numpy_array(nx.path_graph(5))}, "a matrix"),
        ({"edges": list(nx.MultiGraph(PAIRS).edges)}, "a MultiGraph's keys"),
        ({"edges": set(nx.MultiDiGraph(PAIRS).edges)}, "a MultiGraph's keys"),
        ({"edges": tuple(nx.MultiGraph([*PAIRS, (0, 1)]).edges)}, "a MultiGraph's keys"),
        ({"edges": pd.DataFrame(W)}, "a table's rows"),
        ({"edges": {0: [1], 1: [0]}}, "not an edge"),
        ({"edges": PAIRS, "couplings": {(0, 1): 1}}, r"\(1, 2\) has no coupling"),
        ({"shape": [2, 2], "couplings": {(0, 3): 1}}, r"no bond \(0, 3\)"),
        ({"couplings": {(0, 1): "strong"}}, "must be a valid number"),
    ],
)
def test_what_has_no_order_or_two_meanings_is_refused(hamiltonian, message):
    with pytest.raises(InputError, match=message):
        load_study(settings(**hamiltonian))


@pytest.mark.parametrize(
    ("hamiltonian", "message"),
    [
        ({"edges": [[1, 2], [2, 3]], "n": 4}, "site 0 is in no edge, so it is idle"),
        ({"edges": CouplingMap([[1, 2], [2, 3]])}, "site 0 is in no edge, so it is idle"),
        ({"edges": nx.path_graph(3).edges, "couplings": [1, 2]}, "not as they were added"),
        ({"edges": rustworkx_graph(W).subgraph([1, 2, 3])}, "site 2 holds 3"),
        ({"edges": nx.node_link_graph(
            {"nodes": [{"id": 0, "h": 0.5}, {"id": 1}], "e": [{"source": 0, "target": 1}]},
            multigraph=False, edges="e",
        )}, "node 0 holds {'h': 0.5}, which is not used"),
        ({"edges": [(0, 1, 0.0), (1, 2, 0.0)]}, "every weight is 0"),
    ],
)  # fmt: skip
def test_what_may_be_a_slip_draws_a_warning(hamiltonian, message):
    with pytest.warns(ResultWarning, match=message):
        assert terms(**hamiltonian)
