"""From a study's settings to its lattice, and the model on it."""

from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

from multiproduct.devices.device import Device
from multiproduct.exceptions import InputError, located, suggestion
from multiproduct.files.document import Document
from multiproduct.problem import lattices, models
from multiproduct.problem.colouring import Bond
from multiproduct.problem.hamiltonian import Hamiltonian
from multiproduct.problem.lattices import Lattice
from multiproduct.problem.ramps import Ramp
from multiproduct.progress import warn
from multiproduct.study.schema.device_settings import kind_named
from multiproduct.study.schema.edges import Place, couplings_on, lattice_of_edges
from multiproduct.study.schema.hamiltonian_settings import (
    HamiltonianSettings,
    is_device_name,
    within_qubit_limit,
)
from multiproduct.study.schema.initial_state import InitialStateSettings
from multiproduct.study.schema.schedule import ramp_through
from multiproduct.study.schema.settings import StudySettings

if TYPE_CHECKING:
    from multiproduct.devices.backends.graph import SettingOn


def build_model(
    settings: HamiltonianSettings, document: Document, of_device: Lattice | None
) -> tuple[Hamiltonian, list[Bond]]:
    """The Hamiltonian, and the pairs of qubits that are neighbours."""

    def place(*keys: str | int) -> str:
        return document.place("hamiltonian", *keys)

    lattice = of_device or (lattice_of_edges if settings.has_edges else _named)(settings, place)
    sites = lattice.num_sites
    fewest = 3 if settings.lattice == "ring" else 2
    if settings.n not in (None, sites):
        source = "shape" if settings.shape else "lattice"
        raise InputError(f"{place('n')}: is {settings.n}, but the {source} has {sites} sites")
    if sites < fewest:
        raise InputError(f"{place('n')}: this lattice needs at least {fewest} sites, not {sites}")

    def by_site(key: str, default: float) -> list[float]:
        values = getattr(settings, key)
        if not isinstance(values, list):
            return [_given(values, default)] * sites
        if len(values) != sites:
            raise InputError(f"{place(key)}: has {len(values)} values for {sites} sites")
        return values

    couplings = couplings_on(lattice, settings, place)
    if settings.seed is not None:
        strength = _given(settings.field, 1.0)
        fields = [strength * field for field in models.random_fields(sites, settings.seed)]
    else:
        fields = by_site(
            "fields", _given(settings.field, 1.0 if settings.model == "ising" else 0.0)
        )
    longitudinal = by_site("longitudinal_field", 0.0)
    ramps = _ramps(settings, place)
    if settings.grouping and any(abs(a - b) != 1 for a, b in lattice.bonds):
        raise InputError(
            f"{place('grouping')}: `{settings.grouping}` needs a chain, whose bonds join site j to "
            "j + 1"
        )
    with located(place()):
        if settings.interaction is not None:
            within_qubit_limit(2 * sites)
            hamiltonian = models.hubbard(
                lattice,
                couplings=couplings,
                interaction=settings.interaction,
                fields=fields,
                ramps=ramps,
                swap_network=settings.grouping == "swap_network",
            )
            return hamiltonian, models.hubbard_bonds(lattice)
        if settings.model == "ising":
            hamiltonian = models.ising(
                lattice, couplings=couplings, fields=fields, longitudinal=longitudinal, ramps=ramps
            )
        else:
            scales = settings.anisotropy
            scales = scales if isinstance(scales, list) else [1.0, 1.0, _given(scales, 1.0)]
            hamiltonian = models.xyz(
                lattice, couplings=couplings, scales=scales, fields=fields, ramps=ramps
            )
    if settings.grouping == "staircase":
        hamiltonian = models.as_staircase(hamiltonian)
    return hamiltonian, lattice.bonds


def _ramps(settings: HamiltonianSettings, place: Place) -> dict[str, Ramp]:
    extras = {"ising": ["longitudinal_field"], "xxz": ["anisotropy"], "hubbard": ["interaction"]}
    parameters = ["coupling", "field", *extras.get(settings.model or "", [])]
    fields = (settings.field, settings.fields, settings.seed)
    is_unstated = {
        "field": settings.model != "ising" and fields == (None, None, None),
        "longitudinal_field": settings.longitudinal_field is None,
    }
    ramps: dict[str, Ramp] = {}
    for key, points in (settings.schedule or {}).items():
        name = {"couplings": "coupling", "fields": "field"}.get(key, key)
        cause = ""
        if name not in parameters:
            cause = f"the {settings.model} model has no such parameter to schedule; "
            cause += suggestion(key, parameters)
        elif name in ramps:
            cause = f"`{name}` and `{name}s` are one parameter; schedule it once"
        elif is_unstated.get(name):
            cause = (
                f"a schedule multiplies `{name}`, which is 0 unless it is stated; add `{name}: 1`"
            )
        elif {"coupling", "anisotropy"} <= {name, *ramps}:
            cause = "`coupling` times `anisotropy` would not be linear in time; use `layers`"
        if cause:
            raise InputError(f"{place('schedule', key)}: {cause}")
        ramps[name] = ramp_through(points)
    return ramps


def lattice_of_device(
    settings: StudySettings, document: Document, store: Path, setting_on: "SettingOn"
) -> tuple[Lattice | None, list[int] | None]:
    """The lattice if it is a device's, and its layout if that device runs the study."""
    assert settings.hamiltonian
    name = settings.hamiltonian.lattice
    if not is_device_name(name):
        return None, None
    from multiproduct.devices.backends.graph import device_lattice

    device = (settings.device or settings.overlaps).resolved()
    runs_study = device and device.name == name and device.kind_name == kind_named(name)
    if not (device and runs_study):
        device = Device(name, section="hamiltonian", kind_name=kind_named(name))
    place = document.place("hamiltonian", "lattice")
    with located(document.name):
        lattice, qubits = device_lattice(device, store, setting_on if runs_study else None)
    if skipped := sorted(set(range(qubits[-1])) - set(qubits)):
        warn(
            f"{place}: the dead or cut-off qubits {skipped} are left out, so the {len(qubits)} "
            f"sites are numbered without them: site {skipped[0]} is qubit {qubits[skipped[0]]}"
        )
    return lattice, qubits if runs_study else None


def fermion_state(
    settings: StudySettings, num_qubits: int, document: Document
) -> InitialStateSettings | None:
    """With two qubits a site, flipping every other qubit would be a ferromagnet."""
    if not settings.hamiltonian or settings.hamiltonian.model != "hubbard":
        return None
    if "initial_state" not in settings.model_fields_set:
        raise InputError(
            f"{document.place('initial_state')}: this key is required for the hubbard model, "
            "where `zeros` is the vacuum; try `checkerboard`"
        )
    sites = range(num_qubits // 2)
    spins = {
        "neel": [j % 2 for j in sites],
        "domain_wall": [int(j >= len(sites) // 2) for j in sites],
    }
    name = settings.initial_state
    if not (isinstance(name, str) and name in spins):
        return None
    return InitialStateSettings(ones=[2 * site + spin for site, spin in enumerate(spins[name])])


def _named(settings: HamiltonianSettings, place: Place) -> Lattice:
    with located(place()):
        within_qubit_limit(prod(settings.shape or [settings.stated_sites]))
        if settings.shape:
            shaped = {"torus": lattices.torus, "heavy_hex": lattices.heavy_hex}
            lattice = shaped.get(settings.lattice or "", lattices.grid)(*settings.shape)
        else:
            sized = {"ring": lattices.ring, "heavy_hex": lattices.heavy_hex_device}
            lattice = sized.get(settings.lattice or "", lattices.chain)(settings.stated_sites)
        within_qubit_limit(lattice.num_sites)
    return lattice


def _given(value: float | None, default: float) -> float:
    return default if value is None else value
