"""All that is believed before any value is measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from multiproduct.circuits.program import Program
from multiproduct.estimation.faults import FaultPrior
from multiproduct.estimation.references import KnownCurves
from multiproduct.estimation.signals import SignalPrior
from multiproduct.noise.model import Noise
from multiproduct.problem.pauli import PauliSum


@dataclass(frozen=True)
class Prior:
    """For one target, such as the exact evolution to one time."""

    observables: Mapping[str, PauliSum]  # those that vary, without their constants
    signals: SignalPrior  # how the target and the main programs go together
    noise: Noise  # as it is stated
    fault_prior: FaultPrior  # how the device may differ from that
    # The references that had to be simulated. Those at zero angles follow from the noise.
    simulated_references: Mapping[Program, KnownCurves] = field(default_factory=dict)
    # By name, where references are known to be nearer to the main runs than usual; see `Model`.
    unlikeness: Mapping[str, float] = field(default_factory=dict)
