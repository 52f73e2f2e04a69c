"""A study's learned noise, and whether its device can amplify noise as the design asks."""

import re
from pathlib import Path

from multiproduct.design.request import DesignRequest, DesignSettings
from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, located
from multiproduct.files.document import Document
from multiproduct.files.text import resolve_path
from multiproduct.noise.learned import LearnedNoise
from multiproduct.progress import warn
from multiproduct.readers.learned_noise import read_learned_layers
from multiproduct.study.schema.settings import StudySettings


def read_learned_noise(
    settings: StudySettings, document: Document, folder: Path
) -> LearnedNoise | None:
    section = settings.device or settings.overlaps
    if not (section.noise and section.noise.file and (device := section.resolved())):
        return None
    with located(place := document.place(device.section, "noise", "file")):
        layers, name = read_learned_layers(resolve_path(section.noise.file, folder))
    if name and device.name and device.kind_name != "files" and _chip(name) != _chip(device.name):
        warn(f"{place}: this noise was learned on {name}, and the device is {device.name}")
    return LearnedNoise.of(layers)


def _chip(name: str) -> str:
    return re.sub("^(ibm|fake)_?|v2$", "", name.lower())


def check_amplification(design: DesignSettings, device: Device, document: Document) -> None:
    if design.amplification == "probabilistic" and not device.learned:
        raise InputError(
            f"{document.place('design', 'amplification')}: needs a learned model to draw errors "
            "from, under `device.noise.file`"
        )


def check_samples_amplified(request: DesignRequest, document: Document) -> None:
    """Before a run. The random errors go in with the twirls, so those must be ours."""
    device, place = request.device, document.place("design", "amplification")
    if request.settings.amplification != "probabilistic" or not device.is_hardware:
        return
    if not (device.kind.twirls_here and device.options.get("twirling", {}).get("enable_gates")):
        raise InputError(
            f"{place}: on hardware this needs a `backend` or `sampler` whose gates we twirl; or "
            "amplify `design.circuits` with your provider's tools, and call `design.estimate`"
        )
    warn(
        f"{place}: each twirl draws its own errors, which the forecast leaves out and the "
        "standard errors show; raise `num_randomizations` until a twirl has few shots"
    )
