"""Imports point down, and a method or an engine is one class and one line in a table."""

import ast
import sys
from collections import Counter
from dataclasses import dataclass
from graphlib import TopologicalSorter
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import CHAIN, ROOT, allows, dense, dense_state

from multiproduct import InputError, load_study, run_study
from multiproduct.devices.backends.backend import Backend
from multiproduct.devices.backends.table import BACKENDS, BackendKind
from multiproduct.devices.counts.tallies import Tally
from multiproduct.devices.ledger.store import Counts
from multiproduct.engines.interface import Engine
from multiproduct.engines.norms import triangular_factor
from multiproduct.engines.simulation import Snapshot
from multiproduct.engines.table import ENGINES
from multiproduct.files.schema import Count, Section
from multiproduct.files.tables import read_table
from multiproduct.methods.interface import Method
from multiproduct.methods.table import METHODS
from multiproduct.overlaps.requests import gram_requests
from multiproduct.overlaps.table import matrices

LAYERS = [
    *("__main__", "__init__", "cli", "paper", "pipeline", "primitives", "study", "design"),
    *(
        "estimation",
        "methods",
        "cost",
        "bounds",
        "devices",
        "overlaps",
        "engines",
        "noise",
        "circuits",
    ),
    *("readers", "problem", "files"),
    *("seeds", "progress", "memory", "limits", "exceptions"),
]


SOURCE = ROOT / "src/multiproduct"
TREES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts): ast.parse(path.read_text())
    for path in SOURCE.rglob("*.py")
}


def imported(tree):
    """Also inside functions, and for type annotations alone."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix[:-1], *(prefix + alias.name for alias in node.names)):
                if (module := name.removeprefix("multiproduct.")) != name and module in TREES:
                    yield module


def test_imports_point_down_and_form_no_cycle():
    imports = {module: set(imported(tree)) for module, tree in TREES.items()}
    for module, others in imports.items():
        # What is frozen for earlier releases serves several heights, and may use any.
        package, *used = (name.split(".")[0] for name in (module, *others))
        if package != "legacy":
            lower = {"legacy", *LAYERS[LAYERS.index(package) :]}
            assert set(used) <= lower, module
    assert len(list(TopologicalSorter(imports).static_order())) == len(TREES)


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


class NearestSettings(Section):
    power: Count = 1


@dataclass(frozen=True)
class Nearest(Method):
    """Weighs each circuit by a power of its overlap with the deepest."""

    name, Settings, measures = "nearest", NearestSettings, True
    power: int

    @classmethod
    def of(cls, settings, context):
        return cls(context.grid, settings.power)

    def requests(self):
        formula = self.grid.formula
        return [
            r for t in self.grid.times for r in gram_requests(formula, t, self.steps, self.name)
        ]

    def fit(self, overlaps, simulation):
        weights = matrices(overlaps, "M", self.grid.times, self.steps)[:, -1] ** self.power
        return weights / weights.sum(axis=1, keepdims=True)


class Dense(Engine):
    order: Count = 2

    def open(self, problem):
        def state(time, steps=None):
            return dense_state(problem, time, self.order, steps)

        def snapshots(formula, steps, times, observables):
            for time in times:
                states = [state(time, count) for count in (None, *steps)]
                operators = [dense(terms, problem.num_qubits) for terms in observables]
                means = [[np.vdot(s, o @ s).real for s in states] for o in operators]
                yield Snapshot(triangular_factor(states), np.array(means))

        def overlaps(pairs):
            return [
                (abs(np.vdot(state(*a[1:3]), state(*b[1:3]))) ** 2, None) for (a,), (b,) in pairs
            ]

        return SimpleNamespace(snapshots=snapshots, overlaps=overlaps)


TOY = CHAIN | {"methods": ["static", "nearest"], "nearest": {"power": 3}, "observables": ["[Z0]"]}


@pytest.fixture
def toys(monkeypatch):
    monkeypatch.setitem(METHODS, "nearest", Nearest)
    monkeypatch.setitem(ENGINES, "dense", Dense)


@pytest.mark.slow
@allows("is biased for", "is worse than the best single circuit")
@pytest.mark.parametrize("changes", [{}, {"overlaps": {"source": "shots"}}, {"device": {}}])
def test_a_toy_method_and_a_toy_engine_run(toys, tmp_path, changes):
    ours = run_study(TOY | changes | {"engine": "dense", "dense": {"order": 2}})
    usual = run_study(TOY | changes)
    np.testing.assert_allclose(ours.observables["value"], usual.observables["value"], atol=1e-12)
    overlaps = [*ours.overlaps.query("kind == 'M' and time == 1 and column_steps == 5")["value"], 1]
    weights = ours.coefficients.query("method == 'nearest' and time == 1")["coefficient"]
    np.testing.assert_allclose(weights, np.power(overlaps, 3) / np.power(overlaps, 3).sum())
    ours.save(tmp_path / "saved")
    assert read_table(tmp_path / "saved/errors.csv").equals(ours.errors)


class Coin(Backend):
    """Every qubit reads the same random bit."""

    def run(self, job, circuits):
        tally = Tally.of_integers({0: job.shots // 2, 15: job.shots // 2})
        yield Counts(job=job, tallies=[[tally]] * len(circuits))


@allows("is biased for")
def test_a_toy_backend_runs(tmp_path, monkeypatch):
    monkeypatch.setitem(
        sys.modules, "multiproduct.devices.backends.coin", SimpleNamespace(Coin=Coin)
    )
    kind = BackendKind(
        "coin.Coin", "coin", lambda settings: settings.name == "coin", (), True, sends=True
    )
    monkeypatch.setitem(BACKENDS, "sampler", kind)  # the table's first place
    device = {"name": "coin", "store": tmp_path}
    settings = CHAIN | {"observables": ["[Z0]", "[Z0 Z3]"], "device": device}
    table = run_study(settings, allow_hardware=True).observables.query("method == 'static'")
    assert list(table["value"]) == pytest.approx([0, 1, 0, 1])


def test_a_toys_settings_are_checked(toys):
    with pytest.raises(InputError, match="nearest.powr: unknown key; did you mean 'power'"):
        load_study(TOY | {"nearest": {"powr": 3}})
