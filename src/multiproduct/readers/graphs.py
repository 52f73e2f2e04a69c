"""The edges, weights and sites of a graph from rustworkx, networkx or Qiskit.

They are told apart by their methods, so that none has to be installed.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from itertools import pairwise
from numbers import Integral, Number
from typing import Any, NamedTuple

import numpy as np

from multiproduct.exceptions import InputError, quoted

_EDGE_KEY = re.compile(r"\s*[\[(]?\s*([0-9]{1,9})\s*[-, ]\s*([0-9]{1,9})\s*[\])]?\s*")
_BY_NODE = "networkx lists edges by node, and not as they were added"
_BY_EDGE = "key `couplings` by edge, as in {(0, 1): 0.3}, or give the edges weights"


class GivenGraph(NamedTuple):
    edges: Any  # [a, b] or [a, b, weight] each; anything else is left for the schema to refuse
    sites: list[int] | None = None  # if the source lists them
    unread: str = ""  # data on an edge that may be meant as its weight
    no_order: str = ""  # why a list of couplings cannot be matched to the edges
    doubtful_order: str = ""  # why it may be matched wrongly
    remark: str = ""  # data on the nodes that is not used


def read_graph(value: Any) -> GivenGraph:
    if hasattr(value, "get_edges"):  # a CouplingMap, whose edges hold gates and never weights
        return GivenGraph(list(map(list, value.get_edges())), list(range(value.size())))
    if hasattr(value, "weighted_edge_list"):
        return _from_rustworkx(value)
    if hasattr(value, "adjacency") and hasattr(value, "edges"):
        return _from_networkx(value)
    if hasattr(value, "columns"):
        raise InputError("give a table's rows, as in table[['a', 'b', 'weight']].to_numpy()")
    if type(value).__module__.startswith("networkx"):  # a view of its edges
        graph = _from_rows(value.data() if hasattr(value, "data") else value)
        if len(graph.edges) > 1:
            return graph._replace(doubtful_order=f"{_BY_NODE}; {_BY_EDGE}")
        return graph
    if isinstance(value, Mapping):
        return _from_rows([*edge_of_key(key), data] for key, data in value.items())
    if not isinstance(value, Iterable) or isinstance(value, str):
        return GivenGraph(value)
    rows = list(value)
    if has_edge_keys(rows):
        raise InputError(
            "the third numbers look like a MultiGraph's keys, which are no weights; give the graph "
            "itself, or write weights of zero as 0.0"
        )
    if isinstance(value, set | frozenset):
        return _from_rows(rows)._replace(no_order=f"a set has no order; {_BY_EDGE}")
    _refuse_matrix(rows)
    return _from_rows(rows)


def has_edge_keys(rows: Sequence[Any]) -> bool:
    """As in `list(MultiGraph.edges)`, whose tuples end in a count of the earlier parallel edges."""
    if not all(type(row) is tuple and [*map(type, row)][2:] == [int] for row in rows):
        return False
    seen = Counter[str]()
    for a, b, key in rows:
        edge = repr((a, b))
        if key != seen[edge]:
            return False
        seen[edge] += 1
    return bool(rows)


def edge_of_key(key: object) -> tuple[int, int]:
    """From `(0, 1)`, `[0, 1]`, `0,1` or `0-1`."""
    if not (match := _EDGE_KEY.fullmatch(str(key))):
        raise InputError(f"the key {quoted(key)} is not an edge such as [0, 1]")
    return int(match[1]), int(match[2])


def _from_rustworkx(graph: Any) -> GivenGraph:
    sites = list(graph.node_indices())
    remark = ""
    for site, data in zip(sites, graph.nodes(), strict=True):
        if isinstance(data, Integral) and data != site:
            remark = f"sites are the nodes' indices, not their data: site {site} holds {data}"
        elif not isinstance(data, Integral) and _numbers_in(data):
            remark = _unused(site, data)
    read = _from_rows(graph.weighted_edge_list(), is_directed=hasattr(graph, "successors"))
    return read._replace(sites=sites, remark=remark)


def _from_networkx(graph: Any) -> GivenGraph:
    for node in graph.nodes:
        if not isinstance(node, Integral) or int(node) < 0:
            raise InputError(
                f"the node {quoted(node)} is not a site's number; number the nodes from 0, as "
                "networkx.convert_node_labels_to_integers does"
            )
    read = _from_rows(graph.edges(data=True), is_directed=graph.is_directed())
    remarks = (_unused(node, data) for node, data in graph.nodes(data=True) if _numbers_in(data))
    remark = next(remarks, "")
    read = read._replace(sites=list(map(int, graph.nodes)), remark=remark)
    # Only each node's neighbours keep the order in which the edges were added.
    listed = list(graph.edges())
    neighbours: dict[int, list[int]] = {node: [] for node in graph.nodes}
    for a, b in listed:
        neighbours[a].append(b)
        neighbours[b].append(a)
    if not graph.is_directed() and any(
        neighbours[node] != list(graph.adj[node]) for node in neighbours
    ):
        return read._replace(no_order=f"{_BY_NODE}, so their order has two meanings; {_BY_EDGE}")
    if graph.is_directed() or any(not {*one} & {*other} for one, other in pairwise(listed)):
        return read._replace(doubtful_order=f"{_BY_NODE}: {quoted(listed)}; {_BY_EDGE}")
    return read


def _from_rows(rows: Iterable[Any], *, is_directed: bool = True) -> GivenGraph:
    edges, unread = [], ""
    for row in rows:
        if isinstance(row, Set) and len(row) > 2:
            raise InputError(f"the edge {quoted(row)} is a set, which has no order")
        if isinstance(row, Iterable) and not isinstance(row, str | Mapping):
            row = list(row)
        if isinstance(row, list) and len(row) == 3:
            weight, other = _weight(row[2])
            if other and not unread:
                unread = f"the edge ({row[0]}, {row[1]}) holds {other}"
            row = row[:2] if weight is None else [*row[:2], weight]
        edges.append(row)
    if not is_directed:  # so that parallel weighted edges are not taken for two directions
        edges = [[*sorted(edge[:2]), edge[2]] if len(edge) == 3 else edge for edge in edges]
    return GivenGraph(edges, unread=unread)


def _weight(data: Any) -> tuple[Any, str]:
    """An edge's weight if it has one, and whatever else may be meant as one."""
    if isinstance(data, Mapping):
        others = {
            key: value for key, value in data.items() if key != "weight" and _numbers_in(value)
        }
        return data.get("weight"), quoted(others) if others else ""
    if data is None or isinstance(data, Number):
        return data, ""
    try:
        return float(data), ""
    except (TypeError, ValueError, RuntimeError):
        return None, quoted(data)


def _numbers_in(data: Any) -> bool:
    if isinstance(data, Mapping):
        return any(
            _numbers_in(value) for key, value in data.items() if key not in ("pos", "bipartite")
        )
    if isinstance(data, list | tuple | np.ndarray):
        return any(map(_numbers_in, np.ravel(data) if isinstance(data, np.ndarray) else data))
    return isinstance(data, Number)


def _unused(site: int, data: Any) -> str:
    return f"node {site} holds {quoted(data)}, which is not used; fields go under `fields`"


def _refuse_matrix(rows: list[Any]) -> None:
    """Two rows mean the same as edges and as a matrix."""
    try:
        matrix = np.array(rows, float)
    except (TypeError, ValueError):
        return
    is_square = matrix.shape == (len(rows), len(rows))
    if is_square and (len(rows) > 3 or (len(rows) == 3 and not matrix.diagonal().any())):
        is_triangular = not (np.tril(matrix).any() and np.triu(matrix).any())
        if len(rows) > 3 or is_triangular or (matrix == matrix.T).all():
            raise InputError("this is a matrix; list its entries as [site, site, weight]")
