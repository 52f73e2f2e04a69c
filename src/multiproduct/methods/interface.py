"""What a method provides. To add one, subclass `Method` and list it in `table.py`."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from multiproduct.files.schema import Section
from multiproduct.overlaps.requests import OverlapRequest, gram_requests
from multiproduct.problem.formula import Grid

if TYPE_CHECKING:
    import pandas as pd

    from multiproduct.engines.simulation import Simulation


class Context(NamedTuple):
    """What a method may know of its study."""

    grid: Grid
    sections: Mapping[str, Any]  # every method's settings, by name
    local_energy: float
    source: str  # of the overlaps
    noise: float | None  # the norm of their noise, if the study models it


@dataclass(frozen=True)
class Method(ABC):
    """A method with all that its result depends on: the workflow refits when a field changes."""

    name: ClassVar[str]
    Settings: ClassVar[type[Section]] = Section  # the study's section of that name
    stream: ClassVar[str] = ""  # set to keep its counts apart from those of other methods
    measures: ClassVar[bool] = False  # whether a device can measure its overlaps

    grid: Grid

    @classmethod
    @abstractmethod
    def of(cls, settings: Any, context: Context) -> Self: ...

    @abstractmethod
    def fit(self, overlaps: "pd.DataFrame", simulation: "Simulation | None") -> np.ndarray:
        """Coefficients by time and circuit, from the rows that `requests` asked for."""

    def requests(self) -> list[OverlapRequest]:
        return []

    def check(self) -> None:  # noqa: B027
        """Warn of doubtful settings, before the work starts."""

    def shot_share(self, shots: int, mitigation: Collection[str]) -> int:
        """Shots for each of its circuits; none gets more than `shots`, whatever this says."""
        return shots

    @property
    def overlap_count(self) -> int:
        return len(self.requests())

    @property
    def reads_simulation(self) -> bool:
        return False

    @property
    def steps(self) -> Sequence[int]:
        """The circuits that get a coefficient."""
        return self.grid.steps

    def table(self, overlaps: "pd.DataFrame", simulation: "Simulation | None") -> "pd.DataFrame":
        values = self.fit(overlaps[overlaps["method"] == self.name], simulation)
        return coefficient_table(self.name, self.grid.times, self.steps, values)


def coefficient_table(
    method: str, times: Sequence[float], steps: Sequence[int], values: np.ndarray
) -> "pd.DataFrame":
    """`values[j, i]` is the coefficient of `steps[i]` at `times[j]`."""
    import pandas as pd

    columns = {"time": np.repeat(np.asarray(times, float), len(steps)), "method": method}
    return pd.DataFrame(
        columns | {"steps": np.tile(steps, len(times)), "coefficient": np.ravel(values)}
    )


def coefficient_matrix(rows: "pd.DataFrame", steps: Sequence[int]) -> np.ndarray:
    """The inverse of `coefficient_table` for one method; circuits that it leaves out get zero."""
    times, places = np.unique(rows["time"].to_numpy(), return_inverse=True)
    result = np.zeros((len(times), len(steps)))
    column = {k: i for i, k in enumerate(steps)}
    result[places, [column[count] for count in rows["steps"].tolist()]] = rows["coefficient"]
    return result


@dataclass(frozen=True, repr=False)
class WantedOverlaps:
    """What these methods ask for; with `plain`, M for its own sake."""

    grid: Grid
    methods: tuple[Method, ...] = ()
    plain: bool = False

    def requests(self) -> list[OverlapRequest]:
        formula = self.grid.formula
        times = self.grid.times if self.plain else ()
        grams = [gram_requests(formula, time, self.grid.steps, "none") for time in times]
        of_methods = [method.requests() for method in self.methods]
        return [request for requests in grams + of_methods for request in requests]

    @property
    def count(self) -> int:
        plain = len(self.grid.times) * math.comb(len(self.grid.steps), 2) if self.plain else 0
        return plain + sum(method.overlap_count for method in self.methods)

    def shots(self, shots: int, mitigation: Collection[str] = ()) -> dict[str, int]:
        """For each circuit, by the method that it serves."""
        shares = {method.name: method.shot_share(shots, mitigation) for method in self.methods}
        return {"none": shots} | {name: min(shots, share) for name, share in shares.items()}

    @cached_property
    def _digest(self) -> str:
        circuits = []
        for request in self.requests():
            segments = [(s.time, s.steps, s.start) for s in request.left + request.right]
            circuits.append(((*request.labels, request.method), segments))
        return hashlib.sha256(repr(circuits).encode()).hexdigest()

    def __repr__(self) -> str:
        """The circuits alone, so that a method's other settings rerun none of them."""
        return f"WantedOverlaps({self.grid}, {self._digest})"
