"""The device that circuits run on, simulated or real."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Device:
    """Without `name` or `noise` it is an ideal simulator."""

    name: str | None = None
    noise: Mapping[str, float] | None = None
    layout: list[int] | None = None
    seed: int = 0
    account: str | None = None
    mitigation: tuple[str, ...] = ()
    section: str = "device"  # of the study, for messages

    @property
    def is_hardware(self) -> bool:
        return bool(self.name) and not is_fake(str(self.name))

    @property
    def is_noisy(self) -> bool:
        return bool(self.name or self.noise)

    @property
    def identity(self) -> dict[str, Any]:
        """Part of every circuit's key. Unset entries are left out, so a new one changes no key."""
        source = "ibm" if self.is_hardware else "aer"
        entries = {"device": self.name, "noise": self.noise, "layout": self.layout}
        return {"source": source, "seed": self.seed} | {
            key: value for key, value in entries.items() if value is not None
        }

    def place(self, key: str) -> str:
        return f"{self.section}.{'device' if (self.section, key) == ('overlaps', 'name') else key}"


def is_fake(name: str) -> bool:
    return name.lower().startswith("fake")
