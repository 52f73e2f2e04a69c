"""A hash of the code that a job runs.

Snakemake does not see library code. With this hash among its params, a rule reruns when a module
that it imports, however indirectly, changes; comments and layout do not count.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_SOURCE_ROOT = Path(__file__).resolve().parents[2]


def code_hash(*sources: Path | str) -> str:
    """Hash scripts and named modules of this package, and all that they import."""
    found: set[Path] = set()
    waiting = [source if isinstance(source, Path) else _module_file(source) for source in sources]
    while waiting:
        if (path := waiting.pop()) and path not in found:
            found.add(path)
            waiting += map(_module_file, _parse(path)[1])
    return hashlib.sha256("".join(sorted(_parse(path)[0] for path in found)).encode()).hexdigest()


@cache
def _parse(path: Path) -> tuple[str, list[str]]:
    tree = ast.parse(path.read_bytes())
    return _digest(tree), _imports(tree)


def _digest(tree: ast.AST) -> str:
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()


def _imports(tree: ast.AST) -> list[str]:
    names = []
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names


def _statements(tree: ast.AST) -> Iterator[ast.AST]:
    """Expressions hold no imports, and are most of a tree."""
    yield tree
    for child in ast.iter_child_nodes(tree):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


@cache
def _module_file(name: str) -> Path | None:
    path = _SOURCE_ROOT.joinpath(*name.split(".")).with_suffix(".py")
    return path if name.startswith("multiproduct.") and path.is_file() else None
