import pytest

from multiproduct import InputError
from multiproduct.files.atomic import replacing
from multiproduct.files.output_folder import output_folder


def publish(tmp_path, command="run", **contents):
    for name, text in contents.items():
        (tmp_path / name).write_text(text)
    with output_folder(tmp_path / "out") as folder:
        folder.publish({name: tmp_path / name for name in contents}, command)


def listing(tmp_path):
    return {path.name: path.read_text() for path in (tmp_path / "out").iterdir() if path.is_file()}


def test_only_our_own_unchanged_files_are_replaced_or_removed(tmp_path):
    publish(tmp_path, a="1", b="1", c="1")
    publish(tmp_path, "export", d="1")
    (tmp_path / "out/c").write_text("edited")
    (tmp_path / "out/notes").write_text("mine")
    publish(tmp_path, a="2")
    expected = {"a": "2", "c": "edited", "d": "1", "notes": "mine"}
    assert listing(tmp_path) == expected
    for name in ("c", "notes"):
        with pytest.raises(InputError, match=f"{name}: was not written by multiproduct"):
            publish(tmp_path, a="3", **{name: "3"})
    assert listing(tmp_path) == expected


def test_a_second_writer_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("multiproduct.files.output_folder.LOCK_WAIT_SECONDS", 0)
    with output_folder(tmp_path / "out"), pytest.raises(InputError, match="another multiproduct"):
        publish(tmp_path, a="1")


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a") as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]
