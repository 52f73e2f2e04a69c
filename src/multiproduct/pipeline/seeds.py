"""Lists of disorder seeds as short parts of file names."""

from collections.abc import Sequence
from itertools import groupby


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
