"""How much memory is free for this process, and the refusal of work that needs more."""

import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from multiproduct.exceptions import InputError

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By a control group's version: its folder, the file of its limit, and the name of what is in use
# and cannot be given back.
_GROUP_FILES = {
    "": ("", "memory.max", "anon"),
    "memory": ("memory", "memory.limit_in_bytes", "total_rss"),
}


def require_memory(needed_bytes: float, purpose: str, advice: str) -> None:
    """Refuse work that would not fit in the memory that is free now."""
    if needed_bytes > (available := available_bytes()):
        raise InputError(
            f"{purpose} needs about {needed_bytes / 2**30:.1f} GiB of memory, but "
            f"{available / 2**30:.1f} GiB is available; {advice}"
        )


def available_bytes() -> int:
    """Within the machine's memory, `ulimit`, and the cap of a container or a cluster's job."""
    import psutil

    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available, *_free_in_groups()]
    for kind, taken in [
        (resource.RLIMIT_AS, used.vms),
        (resource.RLIMIT_DATA, getattr(used, "data", used.rss)),
    ]:
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free.append(limit - taken)
    return max(min(free), 0)


def _free_in_groups() -> Iterator[int]:
    """For each of Linux's control groups around this process that has a limit."""
    if not _OWN_GROUPS.exists():
        return
    for line in _OWN_GROUPS.read_text().splitlines():
        _, controller, path = line.split(":", 2)
        if controller not in _GROUP_FILES:
            continue
        root, limit_file, in_use = _GROUP_FILES[controller]
        inner = Path(path.lstrip("/"))
        for group in (inner, *inner.parents):
            folder = _GROUPS / root / group
            with suppress(OSError, ValueError, KeyError):  # not mounted, or its limit is "max"
                usage = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield int((folder / limit_file).read_text()) - int(usage[in_use])
