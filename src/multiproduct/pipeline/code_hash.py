"""A hash of the code that a workflow script runs.

Snakemake does not see library code. With this hash among its params, a rule reruns when a module
that its script imports, however indirectly, changes; comments and layout do not count.
"""

import ast
import hashlib
from functools import cache
from pathlib import Path

_SOURCE_ROOT = Path(__file__).resolve().parents[2]


def code_hash(script: Path, *modules: str) -> str:
    """Hash the script, the modules that it imports, and any that it loads by name."""
    found, waiting = set(), [script, *filter(None, map(_module_file, modules))]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _parse(path)[1]
    return hashlib.sha256("".join(sorted(_parse(path)[0] for path in found)).encode()).hexdigest()


@cache
def _parse(path: Path) -> tuple[str, list[Path]]:
    tree = ast.parse(path.read_bytes())
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    imports = list(filter(None, map(_module_file, names)))
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports


def _module_file(name: str) -> Path | None:
    path = _SOURCE_ROOT.joinpath(*name.split(".")).with_suffix(".py")
    return path if name.startswith("multiproduct.") and path.is_file() else None
