"""The paper's spin chain, and lists of its sizes and disorder seeds as parts of file names."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby, product

from multiproduct.problem.lattices import chain
from multiproduct.problem.models import as_staircase, random_fields, xyz
from multiproduct.problem.problem import Problem
from multiproduct.problem.states import neel_state

# The order of a step's gates: as the text states it, and a reading that was found by trial.
STATED, STAIRCASE = "stated", "staircase"


def paper_chain(num_sites: int, seed: int, grouping: str = STATED) -> Problem:
    """The paper's Heisenberg chain in the Néel state. As stated, its layers are the odd bonds, the
    fields and the even bonds."""
    couplings = [1.0] * (num_sites - 1)
    fields = random_fields(num_sites, seed)
    hamiltonian = xyz(chain(num_sites), couplings=couplings, scales=(1, 1, 1), fields=fields)
    if grouping == STAIRCASE:
        hamiltonian = as_staircase(hamiltonian)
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


def label_of(numbers: Sequence[int]) -> str:
    """Write runs of consecutive numbers as ranges.

    >>> label_of([1, 2, 3, 7])
    '1-3_7'
    """
    groups = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    runs = ([number for _, number in run] for _, run in groups)
    return "_".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def numbers_of(label: str) -> list[int]:
    """The inverse of `label_of`.

    >>> numbers_of("1-3_7")
    [1, 2, 3, 7]
    """
    runs = ([int(end) for end in run.split("-")] for run in label.split("_"))
    return [number for run in runs for number in range(run[0], run[-1] + 1)]


def cases_of(sizes: str, seeds: str) -> list[tuple[int, int]]:
    """Each size with each seed, from their labels."""
    return list(product(numbers_of(sizes), numbers_of(seeds)))
