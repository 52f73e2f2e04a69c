"""The paper's spin chain, and lists of its disorder seeds as parts of file names."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby

from multiproduct.problem.lattices import chain
from multiproduct.problem.models import random_fields, xyz
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import neel_state


def paper_chain(num_sites: int, seed: int) -> Problem:
    """The paper's Heisenberg chain in the Néel state; layers: odd bonds, fields, even bonds."""
    couplings = [1.0] * (num_sites - 1)
    fields = random_fields(num_sites, seed)
    hamiltonian = xyz(chain(num_sites), couplings=couplings, scales=(1, 1, 1), fields=fields)
    return Problem(hamiltonian, neel_state(num_sites))


def trajectories(grid: Mapping[float, Sequence[int]]) -> list[list[tuple[float, int]]]:
    """The grid's (time, λ) by step size: in each list a circuit continues the one before.

    >>> trajectories({1.0: [2, 4], 2.0: [4]})
    [[(1.0, 2), (2.0, 4)], [(1.0, 4)]]
    """
    runs = defaultdict(list)
    for time in sorted(grid):
        for scale in grid[time]:
            runs[Fraction(time) / scale].append((time, scale))
    return list(runs.values())


def seeds_label(seeds: Sequence[int]) -> str:
    """Write runs of consecutive seeds as ranges.

    >>> seeds_label([1, 2, 3, 7])
    '1-3_7-7'
    """
    runs = (list(run) for _, run in groupby(enumerate(seeds), lambda pair: pair[1] - pair[0]))
    return "_".join(f"{run[0][1]}-{run[-1][1]}" for run in runs)


def seeds_of(label: str) -> list[int]:
    """The inverse of `seeds_label`.

    >>> seeds_of("1-3_7-7")
    [1, 2, 3, 7]
    """
    ranges = (map(int, run.split("-")) for run in label.split("_"))
    return [seed for first, last in ranges for seed in range(first, last + 1)]
