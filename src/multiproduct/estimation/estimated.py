"""A joint estimate as users get it: a table of values, or of joint samples."""

from collections.abc import Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from multiproduct.estimation.joint import JointEstimate
from multiproduct.exceptions import InputError, quoted
from multiproduct.files.tables import stack
from multiproduct.memory import require_memory
from multiproduct.problem.pauli import PauliSum, offsets

_BYTES_A_NUMBER = 64  # while they are drawn
_SAVED_DRAWS, _SAVED_NUMBERS = (200, 1000), 2 * 10**6
_OF_A_CONSTANT = ["value", "std_error", "error_bar", "rms_error", "error_estimate"]


def check_draws_option(draws: object, values: int, *, report: bool) -> None:
    if draws is None:
        return
    if isinstance(draws, bool) or not isinstance(draws, Integral) or int(draws) < 1:
        raise InputError(f"draws must be a positive whole number, not {quoted(draws)}")
    if report:
        raise InputError("draws have no report; ask for `draws` and for `report` in two calls")
    needed = _BYTES_A_NUMBER * int(draws) * values
    require_memory(needed, f"{int(draws):,} draws of {values:,} values", "ask for fewer draws")


class Estimated:
    """Its `table` has every column that an estimate gives, and the observables' constants again.

    Rows follow the `points`, which are times or circuits as `column` says, and then observables.
    `without_draws` are further rows, of a design that holds no prior.
    """

    def __init__(
        self,
        joint: JointEstimate,
        observables: Mapping[str, PauliSum],
        column: str,
        points: Sequence[float | str],
        without_draws: Sequence[pd.DataFrame] = (),
    ) -> None:
        self._joint, self._keys, self._has_draws = joint, [column, "observable"], not without_draws
        constants, spans = (pd.Series(row, observables) for row in offsets(observables.values()))
        found = stack([*joint.tables(), *without_draws]).set_index(self._keys)
        self._drawn = found.index
        estimated = set(found.index.get_level_values(column))
        rows = [[point for point in points if point in estimated], observables]
        table = found.reindex(pd.MultiIndex.from_product(rows, names=self._keys)).reset_index()
        table.loc[
            table["observable"].map(spans) == 0, table.columns.intersection(_OF_A_CONSTANT)
        ] = 0.0
        self.table = table.dropna(subset="value").reset_index(drop=True)
        self._constants = self.table["observable"].map(constants).to_numpy()
        self.table["value"] += self._constants

    def draws(self, count: int) -> pd.DataFrame:
        if not self._has_draws:
            raise InputError(
                "draws: this design is from an earlier release, and holds no prior to draw from; "
                "give its study and its values to `multiproduct.estimate`"
            )
        table = pd.DataFrame(self._joint.draws(count), columns=self._drawn)
        table = table.reindex(columns=self._columns, fill_value=0.0)
        return (table + self._constants).rename_axis("draw")

    def draws_to_save(self) -> pd.DataFrame:
        """As many as keep a file small; none if it has none."""
        if not self._has_draws:
            return pd.DataFrame(columns=self._columns)
        return self.draws(int(np.clip(_SAVED_NUMBERS // len(self.table), *_SAVED_DRAWS)))

    @property
    def _columns(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(self.table[self._keys])
