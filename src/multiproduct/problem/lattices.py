"""Chains, rings, grids, heavy-hex lattices and any other graph."""

from collections.abc import Iterable
from itertools import count, pairwise
from typing import NamedTuple

from multiproduct.problem.colouring import Bond, matchings

# IBM's processors by their qubits: rows, a row's length, and the column of the first bridge.
DEVICE_SIZES = {65: (5, 11, 0), 127: (7, 15, 0), 133: (7, 15, 0), 156: (8, 16, 3), 433: (13, 27, 0)}


class Lattice(NamedTuple):
    """Bonds in the order that couplings are listed, and a split into sets that share no site."""

    num_sites: int
    bonds: list[Bond]
    matchings: list[list[Bond]]


def chain(num_sites: int) -> Lattice:
    """Bonds (j, j + 1); those with odd j come first, as in the paper."""
    bonds = [(site, site + 1) for site in range(num_sites - 1)]
    return Lattice(num_sites, bonds, [bonds[1::2], bonds[0::2]])


def ring(num_sites: int) -> Lattice:
    open_chain = chain(num_sites)
    odd, even = open_chain.matchings
    closing = (num_sites - 1, 0)
    matchings = [odd, even, [closing]] if num_sites % 2 else [[*odd, closing], even]
    return Lattice(num_sites, [*open_chain.bonds, closing], matchings)


def grid(rows: int, columns: int) -> Lattice:
    """An open grid; site (row, column) is qubit row × columns + column."""
    sites = range(rows * columns)
    across = [(site, site + 1) for site in sites if site % columns < columns - 1]
    down = [(site, site + columns) for site in sites if site // columns < rows - 1]
    matchings = [[bond for bond in across if bond[0] % columns % 2 == odd] for odd in (1, 0)]
    matchings += [[bond for bond in down if bond[0] // columns % 2 == odd] for odd in (1, 0)]
    return Lattice(len(sites), across + down, matchings)


def graph(num_sites: int, bonds: Iterable[Bond]) -> Lattice:
    bonds = list(bonds)
    return Lattice(num_sites, bonds, matchings(bonds))


def torus(rows: int, columns: int) -> Lattice:
    """A periodic grid. A side of one or two sites has no bond to add."""
    sites = range(rows * columns)
    across = [(s, s + 1 if (s + 1) % columns else s + 1 - columns) for s in sites]
    down = [(s, (s + columns) % len(sites)) for s in sites]
    sides = [(across, columns), (down, rows)]
    return graph(
        len(sites), [(a, b) for bonds, side in sides for a, b in bonds if a < b or side > 2]
    )


def heavy_hex_device(num_sites: int) -> Lattice:
    """Numbered as on IBM's devices: along a row, and then the bridges below it."""
    rows, length, first = DEVICE_SIZES[num_sites]
    if num_sites == 133:  # it has bridges below its last row too
        return _heavy_hex([range(length)] * rows + [range(0)], first)
    if first:
        return _heavy_hex([range(length)] * rows, first)
    return _heavy_hex([range(length - 1), *[range(length)] * (rows - 2), range(1, length)], first)


def heavy_hex(rows: int, columns: int) -> Lattice:
    """So many rows of so many hexagons, with a site on each corner and each side."""
    width = 4 * columns + 1
    last = range(width) if rows % 2 else range(2, width + 2)
    return _heavy_hex([range(width), *[range(width + 2)] * (rows - 1), last], 0)


def _heavy_hex(rows: list[range], first_bridge: int) -> Lattice:
    sites = count()
    bonds = list[Bond]()
    bridges: dict[int, int] = {}
    for number, columns in enumerate(rows):
        row = dict(zip(columns, sites, strict=False))
        bonds += [*pairwise(row.values()), *((s, row[c]) for c, s in bridges.items() if c in row)]
        is_last = number == len(rows) - 1
        below = [] if is_last else [c for c in columns if c % 4 == (first_bridge + 2 * number) % 4]
        bridges = dict(zip(below, sites, strict=False))
        bonds += [(row[column], site) for column, site in bridges.items()]
    return graph(next(sites), sorted(bonds))
