"""YAML documents that remember their line numbers and refuse repeated keys."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from multiproduct.exceptions import InputError, quoted
from multiproduct.files.text import plain_signs, read_text
from multiproduct.limits import MAX_YAML_BYTES

Key = tuple[str | int, ...]

_MAX_VALUES = 1_000_000  # aliases can blow a small file up
_MAX_DEPTH = 20
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WORDS_FOR_FLOATS = {".nan": "nan", ".inf": "inf", "-.inf": "-inf"}


@dataclass(frozen=True)
class Document:
    """Parsed data, and where each part of it came from."""

    data: Any
    name: str
    lines: dict[Key, int] = field(default_factory=dict)
    spellings: dict[Key, str] = field(default_factory=dict)  # of top-level values, as typed

    def place(self, *key: str | int) -> str:
        """Describe a key for an error message: "study.yaml, line 4: steps[1]"."""
        known = (key[:length] for length in range(len(key), 0, -1) if key[:length] in self.lines)
        nearest = next(known, None)
        where = f"{self.name}, line {self.lines[nearest]}" if nearest else self.name
        return f"{where}: {dotted(key)}" if key else where


def dotted(key: Sequence[str | int]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def read_document(path: Path) -> Document:
    """Read YAML with version 1.2's scalars: `1e-3` is a number, `010` is ten, `no` is text."""
    text = read_text(path, max_bytes=MAX_YAML_BYTES).replace("\xa0", " ")
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(path, text, error)) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: is not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    if root is None:
        raise InputError(f"{path}: is empty")
    if _size(root, 0, {}) > _MAX_VALUES:
        raise InputError(f"{path}: has too many values, or an alias that holds itself")
    places = Document(None, str(path))
    return replace(places, data=_convert(root, (), places))


def _syntax_message(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    line = text.split("\n")[number]
    cause = error.problem
    if error.context_mark and error.context_mark.line != number:
        cause = f"{cause} ({error.context}, from line {error.context_mark.line + 1})"
    if "\t" in line:
        cause = f"{cause}; use spaces in place of tabs"
    elif re.search(r"\[[XYZ]\d", line):
        cause = f'{cause}; put operators in straight quotes, as in "1.0 [Z0 Z1]"'
    return f"{path}, line {number + 1}: is not valid YAML: {cause}"


def _size(node: yaml.Node, depth: int, known: dict[tuple[int, int], float]) -> float:
    """The values once aliases are written out, found without writing them out."""
    if depth > _MAX_DEPTH:
        return math.inf
    if isinstance(node, yaml.ScalarNode):
        return 0
    place = id(node), depth
    if place not in known:
        is_list = isinstance(node, yaml.SequenceNode)
        items = node.value if is_list else [value for _, value in node.value]
        known[place] = sum(1 + _size(item, depth + 1, known) for item in items)
    return known[place]


def _convert(node: yaml.Node, key: Key, document: Document) -> Any:
    if isinstance(node, yaml.ScalarNode):
        if len(key) == 1:
            document.spellings[key] = node.value
        return node.value if node.style else _plain_scalar(node.value)
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            document.lines[(*key, index)] = item.start_mark.line + 1
        return [_convert(item, (*key, index), document) for index, item in enumerate(node.value)]
    mapping = {}
    for name_node, value in node.value:
        name = name_node.value
        line = name_node.start_mark.line + 1
        if isinstance(name_node, yaml.SequenceNode) and all(isinstance(n.value, str) for n in name):
            name = f"[{', '.join(part.value for part in name)}]"  # an edge
        if not isinstance(name, str):
            raise InputError(f"{document.name}, line {line}: a key must be plain text")
        if name in mapping:
            raise InputError(
                f"{document.name}, line {line}: the key {quoted(dotted((*key, name)))} is "
                f"repeated (first on line {document.lines[(*key, name)]})"
            )
        document.lines[(*key, name)] = line
        mapping[name] = _convert(value, (*key, name), document)
    return mapping


def _plain_scalar(text: str) -> Any:
    word = plain_signs(text).lower()
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FLOAT.fullmatch(word) or word in _WORDS_FOR_FLOATS:
        return float(_WORDS_FOR_FLOATS.get(word, word))
    return _WORDS.get(word, text)
