import numpy as np
import pandas as pd
import pytest
from helpers import CHAIN, INPUTS, allows

from multiproduct import InputError, load_study, run_study
from multiproduct.files.tables import read_table, write_table
from multiproduct.methods.combine_files import combine_file, file_source, static_source

FITTED = CHAIN | {"methods": ["dynamic", "minimax"], "times": [0.9, 1.2, 1.5]}


def save_as_people_do(table, path, seed):
    rng = np.random.default_rng(seed)
    separator, mark = [(",", "."), (";", ","), ("\t", "."), ("\t", ",")][seed % 4]
    table = table.sample(frac=1, random_state=seed)[rng.permutation(table.columns)]
    table = table.rename(
        columns=[str.upper, lambda name: name.replace("_", " ").title(), str][seed % 3]
    )
    text = rng.choice(["", "Tuesday's run\n\n", "# note\n"]) + table.to_csv(
        index=False, sep=separator, decimal=mark
    )
    path.write_bytes(
        (text + "\n").replace("\n", "\r\n").encode(rng.choice(["utf-8-sig", "utf-16"]))
    )
    return path


@pytest.fixture(scope="module")
def simulated():
    return run_study(load_study(FITTED))


def from_file(path, **changes):
    return run_study(load_study(FITTED | {"overlaps": {"file": path}, "engine": "none"} | changes))


@allows("has no shots or std_error")
@pytest.mark.parametrize("seed", range(8))
def test_overlaps_from_a_file_give_the_simulated_coefficients(tmp_path, simulated, seed):
    path = save_as_people_do(simulated.overlaps.iloc[:, :6], tmp_path / "o.csv", seed)
    result = from_file(path, hamiltonian={"model": "ising", "n": 100})
    pd.testing.assert_frame_equal(result.coefficients, simulated.coefficients, atol=1e-9)
    assert result.errors.empty


def test_sampled_overlaps_read_back_with_their_epsilon(tmp_path):
    sampled = run_study(
        load_study(FITTED | {"methods": ["minimax"], "overlaps": {"source": "shots"}})
    )
    write_table(tmp_path / "o.csv", sampled.overlaps.iloc[:, :6])
    again = from_file(tmp_path / "o.csv", methods=["minimax"])
    pd.testing.assert_frame_equal(again.coefficients, sampled.coefficients, atol=1e-6)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.iloc[:-1], "Q at time 1.5, row_steps 5, column_steps 5 is missing"),
        (lambda t: pd.concat([t, t.tail(1).assign(time=1.4)]), "lies between the study's times"),
        (lambda t: t[t["kind"] != "L"], "L at time 0.9, row_steps 2 is missing; `dynamic`"),
        (lambda t: pd.concat([t, t.iloc[[4]]]), "repeats the overlap on line 6"),
        (lambda t: t.assign(value=100 * t["value"]), "line .*a probability"),
        (lambda t: t.assign(value="NaN"), "line .*not a finite number"),
        (lambda t: t.assign(shots="10.000"), "without separators"),
        (lambda t: t.rename(columns={"shots": "shotz"}), "did you mean 'shots'"),
    ],
)
def test_faulty_overlap_tables_are_refused(tmp_path, simulated, spoil, message):
    write_table(tmp_path / "o.csv", spoil(simulated.overlaps))
    with pytest.raises(InputError, match=f"o.csv.*{message}"):
        from_file(tmp_path / "o.csv")


@pytest.mark.parametrize("seed", range(8))
def test_the_published_combination(tmp_path, seed):
    # Qiskit's multi-product formula tutorial
    values = {
        "value": [-0.07916195, -0.04479681, -0.2560756],
        "std_error": [0.04605538, 0.10056336, 0.14426151],
    }
    path = save_as_people_do(pd.DataFrame({"steps": [3, 4, 6]} | values), tmp_path / "v.csv", seed)
    row, *_ = combine_file(path, static_source(2, True, None)).itertuples()
    assert (row.value, row.std_error) == pytest.approx(
        (-0.5665938395816946, 0.3925273058119915), abs=2e-8
    )


@pytest.mark.parametrize("seed", range(4))
def test_combining_a_runs_own_tables_gives_its_estimates(tmp_path, seed):
    result = run_study(load_study(FITTED | {"observables": {"=z": "[Z0]", "NA": "[Z1 Z2]"}}))
    trotter = result.observables[result.observables["method"].str.startswith("trotter")]
    values = trotter.assign(steps=trotter["method"].str[8:]).drop(columns="method")
    source = file_source(save_as_people_do(result.coefficients, tmp_path / "c.csv", seed))
    ours = combine_file(save_as_people_do(values, tmp_path / "v.csv", seed + 1), source)
    both = ours.merge(result.observables, on=["time", "observable", "method"])
    assert len(both) == 6 * (2 + 3)
    np.testing.assert_allclose(both["value_x"], both["value_y"], atol=1e-14)
    write_table(tmp_path / "v.csv", values.iloc[:-1])
    for coefficients in (source, static_source(2, False, None)):
        with pytest.raises(InputError, match="'NA', time 1.5: the row for 5 steps is missing"):
            combine_file(tmp_path / "v.csv", coefficients)


def test_values_files_with_units_rounded_times_and_doubtful_comments(tmp_path):
    path, source = tmp_path / "v.csv", static_source(2, False, None)
    rows = "obs,Time (s),steps,value,std_error\nz,0.3,1,1,0\nz,0.30000000000000004,2,4,0\n"
    path.write_text(rows)
    assert combine_file(path, source).to_numpy()[0, :4].tolist() == [0.3, "z", "static", 5]
    path.write_text(rows + "#1,0.3,1,1,0\n")
    with pytest.raises(InputError, match="line 4: could be a comment or an observable"):
        combine_file(path, source)


def test_names_stay_text_in_a_spreadsheet_and_read_back(tmp_path):
    names = ["=1+1", "-Z", "'@x", "NA", "007", 'a,"b"']
    write_table(tmp_path / "t.csv", pd.DataFrame({"observable": names, "value": -0.1 - 0.2}))
    assert not any(line[0] in "=+-@" for line in (tmp_path / "t.csv").read_text().splitlines())
    assert read_table(tmp_path / "t.csv").to_dict("list") == {
        "observable": names,
        "value": [-0.1 - 0.2] * 6,
    }


@pytest.mark.parametrize("name", ["values_complex", "values_evs_stds"])
def test_values_as_an_estimator_gives_them_are_shown_beside_their_mpf(name):
    table = combine_file(INPUTS / f"{name}.csv", static_source(2, False, None))
    assert list(table["method"]) == ["static", "trotter_1", "trotter_2", "trotter_4"]
    assert list(table["value"]) == pytest.approx([11 / 30, 0.1, 0.3, 0.35])


def test_rounded_coefficients_are_rescaled():
    with pytest.warns(UserWarning, match="1.001; .*rescaled"):
        source = file_source(INPUTS / "rounded_coefficients.csv")
    assert combine_file(INPUTS / "values_energies.csv", source)["value"][0] == pytest.approx(-75.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ((INPUTS / "values_trajectory.csv").read_text(), "circuits at one time"),
        ((INPUTS / "values_percent.csv").read_text(), "the unit '%'"),
        ("steps,value %\n1,1\n2,1", "the unit '%'"),
        ("steps,value (x 1e-3)\n1,1\n2,1", "the unit 'x 1e-3'"),
        ("steps,value (Ha),std_error (mHa)\n1,1,1\n2,1,1", "the unit 'mHa'"),
        ("steps,value,std_error (2 sigma)\n1,1,1\n2,1,1", "the unit '2 sigma'"),
        ("steps,value,unit\n1,1,%\n2,1,%", "convert the values"),
        ("steps,value,tau\n1,1,0.1\n2,1,0.2", "line 3: tau: differs from line 2"),
        ("steps,value,time_index\n1,1,1\n2,1,2", "time_index: differs"),
        ("steps,value,dt\n100,1,0.01\n101,1,0.01", "an MPF needs one time"),
        ("steps,value,basis\n1,1,X\n2,1,Z", "line 3: basis: differs"),
        ("steps,value,dt\n1,1,0.1\n2,1,0.1", "an MPF needs one time"),
        ("steps,value,order\n1,1,4\n2,1,4", "but --order is 2"),
        ("steps,value\n1,(1+0.1j)\n2,1", "not a real number"),
    ],
)
def test_columns_and_units_that_change_the_meaning_are_refused(tmp_path, text, cause):
    (tmp_path / "v.csv").write_text(text)
    with pytest.raises(InputError, match=f"v.csv.*{cause}"):
        combine_file(tmp_path / "v.csv", static_source(2, False, None), 2)


def test_harmless_columns_and_missing_errors(tmp_path):
    (tmp_path / "v.csv").write_text(
        ",steps,evs,dt,shots,Job ID,n\n0,1,[1.],1,5,a,4\n1,2,4,0.5,6,b,4"
    )
    with pytest.warns(UserWarning, match="std_error is missing"):
        table = combine_file(tmp_path / "v.csv", static_source(2, False, None))
    assert table["value"][0] == pytest.approx(5) and table["std_error"].isna().all()
