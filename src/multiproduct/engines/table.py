"""The engines, by their name in a study."""

from multiproduct.engines.interface import Engine
from multiproduct.engines.mps.engine import MpsEngine
from multiproduct.engines.pauli.engine import PauliEngine
from multiproduct.engines.statevector.engine import StateVectorEngine

ENGINES: dict[str, type[Engine]] = {
    "statevector": StateVectorEngine,
    "mps": MpsEngine,
    "pauli": PauliEngine,
}
