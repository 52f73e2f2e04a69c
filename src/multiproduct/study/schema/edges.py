"""The lattice that a study's edges give, and the coupling on each bond."""

from collections.abc import Callable, Mapping, Sequence

from multiproduct.exceptions import InputError, located
from multiproduct.limits import MAX_BONDS, MAX_QUBITS
from multiproduct.problem import lattices
from multiproduct.problem.colouring import Bond
from multiproduct.problem.lattices import Lattice
from multiproduct.progress import warn
from multiproduct.readers.graphs import edge_of_key
from multiproduct.study.schema.hamiltonian_settings import HamiltonianSettings, within_qubit_limit

Place = Callable[..., str]


def lattice_of_edges(settings: HamiltonianSettings, place: Place) -> Lattice:
    """Without `edges`, the keys of `couplings` are the edges.

    A coupling map lists both directions of an edge, which is still one bond.
    """
    key = "edges" if settings.edges else "couplings"
    sites = settings.n or MAX_QUBITS
    keyed: Mapping[str, float] = settings.couplings if isinstance(settings.couplings, dict) else {}
    edges: dict[str | int, Bond] = {name: edge_of_key(name) for name in keyed}
    if settings.edges:
        edges = {position: _sites(edge) for position, edge in enumerate(settings.edges)}
    seen: set[Bond] = set()
    bonds: dict[Bond, None] = {}
    for where, (a, b) in edges.items():
        cause = ""
        if a == b:
            cause = f"joins site {a} to itself"
        elif max(a, b) >= sites:
            cause = f"site {max(a, b)} is out of range for {sites:,} sites, which count from 0"
            if min(map(min, edges.values())) == 1:
                cause += "; subtract 1 from each"
        elif (a, b) in seen:
            cause = f"the edge between {a} and {b} is repeated"
        if cause:
            raise InputError(f"{place(key, where)}: {cause}")
        seen.add((a, b))
        bonds[_bond((a, b))] = None
    if len(bonds) > MAX_BONDS:
        raise InputError(f"{place(key)}: {len(bonds):,} are past the limit of {MAX_BONDS:,}")
    joined = {site for bond in bonds for site in bond}
    _check_idle_sites(joined, settings.n, place(key))
    with located(place()):
        count = within_qubit_limit(settings.n or len(joined))
    if not settings.edges:
        chain = lattices.chain(count)
        if set(bonds) == set(chain.bonds):
            return chain
    return lattices.graph(count, bonds)


def couplings_on(lattice: Lattice, settings: HamiltonianSettings, place: Place) -> list[float]:
    """In the order of the lattice's bonds."""
    bonds = [_bond(bond) for bond in lattice.bonds]
    edges = settings.edges or []
    stated = _stated(bonds, settings, place)
    weights = {
        position: (_sites(edge), edge[2]) for position, edge in enumerate(edges) if len(edge) == 3
    }
    if not weights:
        return stated or [1.0] * len(bonds)
    values = _by_bond(bonds, weights, place, "edges", "weight")
    if stated and stated != values and set(values) != {1}:
        key = "coupling" if settings.couplings is None else "couplings"
        raise InputError(f"{place(key)}: the edges have weights of their own; give only one")
    if not stated and not any(values):
        warn(f"{place('edges')}: every weight is 0, so no two sites are coupled")
    return stated or values


def _stated(bonds: list[Bond], settings: HamiltonianSettings, place: Place) -> list[float] | None:
    values, edges = settings.couplings, settings.edges or []
    if values is None:
        return None if settings.coupling is None else [settings.coupling] * len(bonds)
    entries: dict[str | int, tuple[Bond, float]]
    if isinstance(values, dict):
        entries = {key: (edge_of_key(key), value) for key, value in values.items()}
    elif len(values) == len(bonds):
        return values
    elif len(values) == len(edges):
        entries = dict(enumerate(zip(map(_sites, edges), values, strict=True)))
    else:
        raise InputError(f"{place('couplings')}: has {len(values)} values for {len(bonds)} bonds")
    return _by_bond(bonds, entries, place, "couplings", "coupling")


def _by_bond(
    bonds: list[Bond],
    entries: Mapping[str | int, tuple[Bond, float]] | Mapping[int, tuple[Bond, float]],
    place: Place,
    key: str,
    noun: str,
) -> list[float]:
    known = set(bonds)
    values: dict[Bond, float] = {}
    for where, (edge, value) in entries.items():
        if (bond := _bond(edge)) not in known:
            raise InputError(f"{place(key, where)}: the lattice has no bond {bond}")
        if values.setdefault(bond, value) != value:
            raise InputError(
                f"{place(key, where)}: the bond {bond} is repeated with another {noun}, "
                f"{value:g} after {values[bond]:g}; its two directions are one bond"
            )
    if lacking := [bond for bond in bonds if bond not in values]:
        raise InputError(f"{place(key)}: the bond {lacking[0]} has no {noun}, though others do")
    return [values[bond] for bond in bonds]


def _check_idle_sites(joined: set[int], stated_sites: int | None, place: str) -> None:
    idle = set(range(max(joined))) - joined
    if 0 in idle:
        cause = f"{place}: site 0 is in no edge, so it "
        advice = "sites count from 0, so if yours count from 1, subtract 1 from each"
        if not stated_sites:
            raise InputError(f"{cause}would be idle; {advice}")
        warn(f"{cause}is idle; {advice}")
    elif idle and not stated_sites:
        raise InputError(
            f"{place}: site {min(idle)} is in no edge; renumber the sites, or keep it as an idle "
            f"site with `n: {max(joined) + 1}`"
        )


def _sites(edge: Sequence[float]) -> Bond:
    return int(edge[0]), int(edge[1])


def _bond(edge: Bond) -> Bond:
    return min(edge), max(edge)
