"""Arguments that carry labels are matched by them."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from helpers import allows

from multiproduct import (
    InputError,
    combine,
    dynamic_coefficients,
    error_norms,
    minimax_coefficients,
    observable_error_bound,
    static_coefficients,
)
from multiproduct.methods.combine_files import combine_file, static_source

COEFFICIENTS = pd.Series({2: -0.5, 4: 1.5})
GRAM = pd.DataFrame([[1, 0.96], [0.96, 1]], [2, 4], [2, 4])


def test_circuits_and_observables_are_matched():
    assert combine(pd.Series({4: 0.5, 2: 1}), pd.Series({2: 0.1, 4: 0}), COEFFICIENTS) == (
        0.25,
        0.05,
    )
    assert combine({4: 0.5, 2: 1}, {2: 0.1, 4: 0}, dict(COEFFICIENTS)) == (0.25, 0.05)
    values = pd.DataFrame({"a": [1, 0.5], "b": [0, 1]}, [2, 4])
    errors = pd.DataFrame({"b": [0.2, 0], "a": [0, 0.1]}, [4, 2])
    np.testing.assert_allclose(combine(values, errors, [-0.5, 1.5]), [[0.25, 1.5], [0.05, 0.3]])
    with pytest.raises(InputError, match="labels .* differ"):
        combine(values, errors.rename(columns={"a": "c"}), COEFFICIENTS)
    assert observable_error_bound(0, pd.Series({4: 1, 2: 0}), COEFFICIENTS) == 1.5
    states = {4: [1, 0], 2: [0, 1]}
    assert error_norms([1, 0], states, COEFFICIENTS).trace_norm == pytest.approx(1)


def test_each_circuits_own_labels_are_matched():
    rows = [pd.Series({"a": 0.3, "b": 0.1}), pd.Series({"b": 0.2, "a": 0.5})]
    for values in (rows, {4: rows[1], 2: rows[0]}):
        found = combine(values, None, COEFFICIENTS).value
        assert sorted(found) == pytest.approx([0.25, 0.6])


def test_row_numbers_are_not_labels():
    with pytest.warns(UserWarning, match="row numbers"):
        assert combine(pd.Series([1, 0.5], [1, 0]), None, pd.Series([-0.5, 1.5])).value == 0.25


def test_overlaps_are_matched():
    found = dynamic_coefficients(GRAM[[4, 2]], pd.Series({4: 0.99, 2: 0.93}))
    np.testing.assert_allclose(found, [-0.25, 1.25])
    transfer = pd.DataFrame([[0.99, 0.96], [0.93, 0.9]], [4, 2], [4, 2])
    found = minimax_coefficients([GRAM], [transfer], pd.Series({2: 0, 4: 1}), epsilon=0)
    np.testing.assert_allclose(found[1], [-0.25, 1.25], atol=1e-5)


def test_a_set_of_steps_that_would_come_out_of_order_is_refused():
    with pytest.raises(InputError, match="no order"):
        static_coefficients({8, 1, 2}, order=2)


@allows("std_error is missing")
@pytest.mark.parametrize(
    ("header", "cells", "error", "message"),
    [
        ("sem", "0.03", 0.03 * 17**0.5 / 3, None),
        ("variance", "0.0009", 0.03 * 17**0.5 / 3, "that of each mean"),
        ("variance,shots", "0.9,1000", np.nan, "the mean's or one shot's"),
        ("std_error,noise_factor", "0.03,3", 0.03 * 17**0.5 / 3, "noise_factor.* not used"),
    ],
)
def test_a_tables_error_columns(tmp_path, header, cells, error, message):
    (path := tmp_path / "v.csv").write_text(f"steps,value,{header}\n2,0.1,{cells}\n4,0.2,{cells}\n")
    with pytest.warns(UserWarning, match=message) if message else nullcontext():
        table = combine_file(path, static_source(2, True, None), 2)
    assert table["std_error"][0] == pytest.approx(error, nan_ok=True)
