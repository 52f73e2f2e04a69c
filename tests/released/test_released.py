"""A release's names and keys may be added to, but never changed."""

import pytest
from helpers import allows
from released import surface

RELEASED = surface.released()


@pytest.mark.slow
@allows("left their regime")
@pytest.mark.parametrize("part", ["attributes", "flags", "keys", "columns"])
def test_released_names_are_still_there(part):
    today = getattr(surface, part)()
    for owner, names in RELEASED[part].items():
        assert set(names) <= set(today[owner]), owner
        if part in ("attributes", "columns"):  # these can be read by position
            assert today[owner][: len(names)] == names, owner


def test_released_calls_still_bind():
    today = surface.parameters()
    for function, released in RELEASED["parameters"].items():
        now = {name: (position, *rest) for position, (name, *rest) in enumerate(today[function])}
        for position, (name, kind, default) in enumerate(released):
            new_position, new_kind, new_default = now.pop(name)
            assert new_kind == kind and default in (None, new_default), (function, name)
            assert kind == "KEYWORD_ONLY" or new_position == position, (function, name)
        assert all(default is not None for *_, default in now.values()), function


@allows("does not evolve", "gives stripes", "leaves the neighbouring qubits")
def test_groupings_have_not_changed():
    assert surface.groupings() == RELEASED["groupings"]


@allows("does not evolve", "gives stripes")
def test_circuit_keys_have_not_changed(tmp_path):
    """If they did, users' paid counts would look missing."""
    assert surface.circuit_keys(tmp_path) == RELEASED["circuit_keys"]
