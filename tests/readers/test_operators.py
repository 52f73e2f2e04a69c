import json
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import CHAIN, INPUTS, allows, cli, dense, random_term, write_study
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter

from multiproduct import InputError, evolve, load_study, run_study
from multiproduct.limits import MAX_FILE_BYTES, MAX_TERMS
from multiproduct.problem.pauli import pauli_term
from multiproduct.readers.operators import read_operator

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def label(term, n):
    letters = {qubit: letter for letter, qubit in term.letters}
    return "".join(letters.get(qubit, "I") for qubit in reversed(range(n)))


def spell(rng, value):
    return rng.choice([repr(value), f"{value:.17e}", f"({value!r}+0j)", f"{value:.17E}"])


def as_openfermion(rng, terms, n):
    lines = [f"{spell(rng, t.coefficient)} {t.label}" for t in terms]
    top = rng.choice(["", "QubitOperator:\n", "A title\n\nQubitOperator:\n", "# made [by] hand\n"])
    return top + rng.choice([" +\n", "\n", " + ", " + # note\n\n", "\n+ "]).join(lines)


def as_json(rng, terms, n):
    forms = [
        lambda t: [label(t, n), t.coefficient],
        lambda t: [label(t, n), [t.coefficient, 0]],
        lambda t: {"Label": label(t, n), "coeff": spell(rng, t.coefficient)},
    ]
    return json.dumps([forms[rng.integers(3)](term) for term in terms], indent=1)


def as_csv(rng, terms, n):
    separator, mark = [(",", "."), (";", ","), ("\t", "."), (";", "."), (", ", ".")][
        rng.integers(5)
    ]
    rows = [label(t, n) + separator + spell(rng, t.coefficient).replace(".", mark) for t in terms]
    header = rng.choice(
        ["label,coefficient\n", "My model\n\n Label,COEFFICIENT \n", "# note\n", ""]
    )
    return header.replace(",", separator) + rng.choice(["\n", "\n\n", f"\n{separator}\n"]).join(
        rows
    )


@allows("is listed again")
@pytest.mark.parametrize("seed", range(15))
@pytest.mark.parametrize(
    ("ending", "write"), [("txt", as_openfermion), ("json", as_json), ("csv", as_csv)]
)
def test_any_spelling_reads_back_exactly(tmp_path, seed, ending, write):
    rng = np.random.default_rng(seed)
    terms = [random_term(rng, 5) for _ in range(6)] + [
        pauli_term("", [], 2),
        pauli_term("X", [0], -1e-5),
    ]
    text = write(rng, terms, 5).replace("\n", rng.choice(["\n", "\r\n", "\r"]))
    path = tmp_path / f"my operator.{ending}"
    path.write_bytes(text.encode(rng.choice(ENCODINGS)))
    assert list(read_operator(path).terms) == terms


@pytest.mark.parametrize(
    ("ending", "write"), [("txt", as_openfermion), ("json", as_json), ("csv", as_csv)]
)
def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path, ending, write):
    rng, path, refused = np.random.default_rng(0), tmp_path / f"h.{ending}", 0
    for _ in range(300):
        data = bytearray(write(rng, [random_term(rng, 3) for _ in range(3)], 3).encode())
        for position in rng.integers(len(data), size=2):
            data[position] = rng.choice(list(b'[]{}(),;"+-.ej09XZ \n\0\xff'))
        path.write_bytes(data)
        try:
            read_operator(path)
        except InputError as error:
            assert str(path) in str(error) and "\n" not in str(error)
            refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("h.txt", "1 [Z0] +\n(0.5+0.1j) [X1]", "line 2: .*non-Hermitian"),
        ("h.txt", "1e-13j [X0]", "line 1: .*non-Hermitian"),
        ("h.txt", "1 [Z0] +\n\nnan [X1]", "line 3: .*NaN"),
        ("h.txt", "1 [Z0] +\n1 [X7]", "line 2: qubit 7 is out of range"),
        ("h.txt", "1 [Z0 X0]", "qubit 0 appears twice"),
        ("h.txt", "1 [Z0] +\n", "cut short"),
        ("h.txt", "1 [Z0] 2 [Z1]", r"a \+ is missing"),
        ("h.txt", "0,5 [Z0]", "decimal point"),
        ("h.txt", "1 [0^ 1]", "fermions"),
        ("h.txt", "1 [Z0] +\n1 [Z1", "line 2: .*not a term"),
        ("h.txt", "1 [Z99999999999]", "limit of 1,000 qubits"),
        ("h.txt", "# nothing", "no terms"),
        ("h.txt", "1 [Z0] +\n0.5", "line 2: .*not a term"),
        ("h.txt", "II -1.5\nIZ", "line 1: .*not a term"),
        ("h.txt", "2\nII -1.5\nIZ 0.4\nXX", "not a term"),
        ("h.txt", "2\n-1.5 Z0\n0.4 X1", "line 1: .*not a term"),
        ("h.txt", "Z 0\nX 1", "ambiguous"),
        ("h.txt", "Z0 -0.5", "ambiguous"),
        ("h.txt", "ZZ 0,5\nXX 1", "decimal point"),
        ("h.txt", "ZZ 1 0.5", "missing"),
        ("h.txt", "0.5 ZZ XX", "missing"),
        ("h.txt", "Z @ Z", "cannot be multiplied"),
        ("h.txt", "[('ZZ', 1.0), ('XX', 0.2", "not a term"),
        ("h.txt", "X(0) @ Z(0)", "appears twice"),
        ("h.txt", "0.5 * (X(0) @ X(1)", "not a term"),
        ("h.txt", "0.5 * Z('a')", "not a term"),
        ("h.txt", "(" * 5000 + "Z0", "nested too deeply"),
        ("h.txt", "SparsePauliOp(['ZZ', 'XX'], coeffs=[1, ..., 2])", "to_list"),
        ("h.txt", "ZZ 1\nXX 2\n\nZZ 3\nXX 4", "line 4: one operator has ended"),
        ("h.csv", "ZZ,1\nXX,2\n\nZZ,3\nXX,4", "line 4: one operator has ended"),
        ("h.csv", "ZZ,0,5", "non-Hermitian"),
        ("h.csv", "label,coefficient (%)\nZZ,5", "the unit '%'"),
        ("h.json", '[[{"0": "Q"}, 1]]', "not a Pauli factor"),
        ("h.json", '{"ZZ": 1, "ZZ": 2}', "'ZZ' is repeated"),
        ("h.json", '[["ZZ", 1],\n["XI" 2]]', "line 2: is not valid JSON"),
        ("h.json", '[["ZZ", true]]', "term 1: True is not a coefficient"),
        ("h.json", '[["ZZ", NaN]]', "term 1: .*NaN"),
        ("h.csv", "label,coefficient\nZZ,1\nZZZ,1", "line 3: .*must have 2 letters"),
        ("h.csv", "label,coefficient\nZZ,0,5", "line 2: has 3 cells"),
        ("h.csv", "label;coefficient\nZZ;0,5\nXX;1.250", "line 3: .*ambiguous"),
        ("h.csv", 'label,coefficient\nZZ,"1,250"', "line 2: .*ambiguous"),
        ("h.csv", "label,coefficient,imag\nZZ,1,0.5", "non-Hermitian"),
        ("h.csv", "label,coefficient\nZZ,", "line 2: coefficient: the cell is empty"),
        ("h.csv", "label,coefficient\nZZ,(0.5)", "line 2: .*may mean a negative number"),
        ("h.csv", "label,coefficient\nZZ,1\n#N/A,1", "line 3: .*not a Pauli label"),
        ("h.csv", "label,coefficient,qubits\nZZ,1,0 1", "'qubits' could change the meaning"),
        ("h.csv", "label,real,imaginary\nZZ,1,0.5", "non-Hermitian"),
        ("h.csv", "label,weigth\nZZ,1", "lacks 'coefficient'"),
    ],
)
def test_faults_are_named_with_their_place(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_operator(tmp_path / name, num_qubits=2)


@pytest.mark.slow
def test_limits_on_size(tmp_path):
    path = tmp_path / "h.txt"
    path.write_text("1 [Z0]\n" * (MAX_TERMS + 1))
    with pytest.raises(InputError, match="more terms than the limit"):
        read_operator(path)
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        read_operator(path)


@pytest.mark.parametrize("seed", range(3))
def test_hamlib_by_key(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "library.hdf5"
    terms = [random_term(rng, 4) for _ in range(5)]
    with h5py.File(path, "w") as file:
        file["group/ham_JW-4"] = as_openfermion(rng, terms, 4)
        file["numbers"] = [1.0, 2.0]
    assert list(read_operator(path, key="/group/ham_JW-4").terms) == terms
    for key, message in [
        ("group/ham_JW4", "did you mean"),
        (None, "needs a `key`"),
        ("numbers", "not the text"),
    ]:
        with pytest.raises(InputError, match=message):
            read_operator(path, key=key)


def test_sparse_pauli_ops_keep_qiskits_qubit_order_and_phases():
    first, second = SparsePauliOp(["IZX", "-YII"], [1e-9, 0.5]), SparsePauliOp(["IIZ"])
    for given in (first + second, [first, second], {"layers": [first, "[Z0]"]}):
        hamiltonian = load_study(CHAIN | {"hamiltonian": given}).problem.hamiltonian
        np.testing.assert_array_equal(dense(hamiltonian.terms, 3), (first + second).to_matrix())


def test_a_hydrogen_molecule_has_its_known_ground_energy():
    path = Path(__file__).parents[2] / "config/studies/hydrogen.txt"
    energies = np.linalg.eigvalsh(dense(read_operator(path).terms, 4))
    assert energies[0] == pytest.approx(-1.137, abs=1e-3)


TARGET = SparsePauliOp(["II", "IZ", "XX"], [-1.5, 0.4, 0.2])
SPELLINGS = [
    TARGET,
    SparseObservable.from_sparse_pauli_op(TARGET),
    SparseObservable.from_list([("II", -1.9), ("I0", 0.8), ("XX", 0.2)]),
    SparsePauliOp(TARGET.paulis, TARGET.coeffs + 1e-8j),
    TARGET.to_list(),
    TARGET.to_sparse_list(),
    dict(TARGET.to_list()),
    *map(str, [TARGET, TARGET.to_list(), TARGET.to_sparse_list(), dict(TARGET.to_list())]),
    str(SparseObservable.from_sparse_pauli_op(TARGET)),
    "(\n    -1.5 * I()\n  + 0.2 * (2 * Z(0) + X(0) @ X(1))\n)",
    "-1.5 * Identity(wires=[0]) + 0.4 * PauliZ(wires=[0]) + (0.2 * PauliX(wires=[0])) @ X(1)",
    "-1.500*I+0.400*Z(q(0))+0.200*X(q(0))*X(q(1))",
    "H = 0.4 Z_0 - 1.5 + 2e-1 X0 X1",
    "pauli coefficient\nII\t-1.5\nIZ: 0.4\nXX, (0.2+0j)",
    "-1.5 II\n0.4 IZ\n0.2 XX",
    "-1.5\nII\n0.4\nIZ\n0.2\nXX",
    "I0 -1.5\nZ0 0.4\nX0 X1 0.2",
    "-1.5+0j [] + 0.4 + 0j [z0] - -0.2 * [X0 X1]",
    "-1.5 [] + 0.1 [Z0] + 0.1 [X0 X1]\n0.3 [Z0] + 0.1 [X0 X1] + 0 [Z1]",
    [(-1.5, "II"), (0.4, "IZ"), (0.2, "XX")],
    "IZ * 0.4 + XX * 0.2 -1.5 II",
]


@allows("is listed again", "single-precision round-off")
@pytest.mark.parametrize(
    "hamiltonian",
    [{"file": path} for path in sorted(INPUTS.glob("h_*"))] + [{"operator": s} for s in SPELLINGS],
)
def test_one_operator_in_every_dialect(hamiltonian):
    settings = {"hamiltonian": hamiltonian, "steps": 1, "times": 1, "observables": ["IZ"]}
    study = load_study(settings)
    np.testing.assert_allclose(dense(study.problem.hamiltonian.terms, 2), TARGET.to_matrix())
    assert run_study(study).observables["value"][0] == pytest.approx(0.925193, abs=1e-6)


@pytest.mark.slow
def test_other_formats_are_named(tmp_path):
    (tmp_path / "h.pkl").write_bytes(pickle.dumps([1]))
    assert cli("export", write_study(tmp_path), "--out", tmp_path / "out").returncode == 0
    for path, cause in [
        (INPUTS / "two_operators.txt", "line 6: one operator has ended"),
        (INPUTS / "fermion.txt", "fermions.*jordan_wigner"),
        (INPUTS / "one.fcidump", "FCIDUMP.*jordan_wigner"),
        (INPUTS / "ground_state_6.npy", r"NumPy .npy.*from_operator"),
        (INPUTS / "const.qasm", "OpenQASM circuit"),
        (tmp_path / "h.pkl", "pickle.*load it yourself"),
        (next(tmp_path.rglob("*.qpy")), "QPY.*qpy.load"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_operator(path)


def test_a_string_that_is_listed_again_is_pointed_out(tmp_path):
    (tmp_path / "h.txt").write_text("ZZ 1\nXX 2\nZZ 3\nXX 4\n")
    with pytest.warns(UserWarning, match=r"line 3: \[Z0 Z1\] is listed again"):
        assert len(read_operator(tmp_path / "h.txt").terms) == 4


@pytest.mark.slow
def test_the_order_of_labels_is_stated_and_can_be_reversed(tmp_path):
    settings = {
        "hamiltonian": {"file": str(INPUTS / "h_label_space.txt")},
        "initial_state": "zeros",
    }
    printed = cli("export", write_study(tmp_path, **settings), "--out", tmp_path / "out").stderr
    assert "'IZ' is [Z0]; `qubit_zero: first` reverses" in printed
    observables = ["IZ", "[Z0]", Pauli("-IZ"), str(SparsePauliOp("IZ")), {"IZ": 1}]
    study = load_study(CHAIN | settings | {"qubit_zero": "first", "observables": observables})
    assert "[Z1]" in [term.label for term in study.problem.hamiltonian.terms]
    assert list(study.observables)[:3] == ["IZ", "[Z0]", "-IZ"]
    assert [(term.z, term.coefficient) for (term,) in study.observables.values()] == [
        *[(2, 1), (1, 1), (1, -1), (1, 1), (2, 1)]
    ]


@allows("so it is idle")
@pytest.mark.parametrize("seed", range(9))
def test_an_evolution_gate_gives_the_circuits_of_qiskits_synthesis(seed):
    rng, order = np.random.default_rng(seed), [1, 2, 4][seed % 3]
    terms = [random_term(rng, 3, 2) for _ in range(7)]
    operator = SparsePauliOp([label(t, 3) for t in terms], [t.coefficient for t in terms])
    given = [operator, SparseObservable(operator), operator.group_commuting()][seed // 3]
    synthesis = SuzukiTrotter(order, reps=3) if order > 1 else LieTrotter(reps=3)
    gate = PauliEvolutionGate(given, 0.9, synthesis=synthesis)
    study = load_study(
        {"hamiltonian": gate, "steps": 3, "times": 0.9} | ({"order": 1} if order == 1 else {})
    )
    expected = Statevector(synthesis.synthesize(gate)).data
    np.testing.assert_allclose(evolve(study, 0.9, 3), expected, atol=1e-12)
