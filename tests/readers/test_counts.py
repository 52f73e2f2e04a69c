import json

import pytest

from multiproduct import InputError
from multiproduct.readers.counts import read_counts


def read(folder, keys, reverse=False):
    (folder / "c.json").write_text(json.dumps({"a": dict(zip(keys, [5, 7, 9], strict=False))}))
    return read_counts(folder / "c.json", 4, reverse=reverse)["a"]


@pytest.mark.parametrize(
    "keys",
    [
        ["0001", "1010", "0110"],
        ["00 01", "10 10", "01 10"],
        [1, 10, 6],
        ["0x1", "0xA", "0x6"],
        ["0b1", "0b1010", "0b110"],
    ],
)
def test_every_certain_form_of_an_outcome(tmp_path, keys):
    assert read(tmp_path, keys) == {1: 5, 10: 7, 6: 9}
    assert read(tmp_path, keys, reverse=True) == {8: 5, 5: 7, 6: 9}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([1, 10, 11], "dropped its first zeros; or if it is a decimal number"),
        (["1010", "3"], "'1010' is too large a number for 4 bits"),
        (["0010", "3"], "all decimal, or start with 0x"),
        (["1", "a"], "not a string of 4"),
        (["0x1", "0001"], "repeated"),
    ],
)
def test_an_uncertain_form_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, keys)


def test_a_column_of_remarks_is_allowed_and_another_is_not(tmp_path):
    (path := tmp_path / "c.csv").write_text("circuit,bitstring,count,Remarks\na,01,5,rerun\n")
    assert read_counts(path, 2, reverse=False) == {"a": {1: 5}}
    path.write_text("circuit,bitstring,count,flips\na,01,5,11\n")
    with pytest.raises(InputError, match="'flips' could change the meaning"):
        read_counts(path, 2, reverse=False)
