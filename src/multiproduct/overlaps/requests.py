"""The overlaps that a method asks for, and the pair of circuits behind each."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from multiproduct.problem.formula import Evolution, Formula, Segment


class OverlapRequest(NamedTuple):
    """|<ψ| left† right |ψ>|², with its labels in the overlaps table. L has no circuits."""

    time: float
    kind: str
    row_steps: int
    column_steps: int
    method: str
    left: Evolution = ()
    right: Evolution = ()
    stream: str = ""  # equal circuits share their counts only within a stream
    is_needed: bool = True  # whether a file of overlaps must have it

    @property
    def labels(self) -> tuple[float, str, int, int]:
        return self.time, self.kind, self.row_steps, self.column_steps


def gram_requests(
    formula: Formula, time: float, steps: Sequence[int], method: str, stream: str = ""
) -> list[OverlapRequest]:
    """M above its diagonal."""
    circuit = {count: (Segment(formula, time, count),) for count in steps}
    return [
        OverlapRequest(time, "M", row, column, method, circuit[row], circuit[column], stream)
        for row, column in combinations(steps, 2)
    ]
