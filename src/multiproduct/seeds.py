"""Random numbers that do not depend on the order of the work."""

import hashlib

import numpy as np


def seed_for(seed: int, *identity: object) -> np.random.SeedSequence:
    """Randomness that belongs to one task, whatever else runs and in whichever order."""
    digest = hashlib.sha256(repr(identity).encode()).digest()
    return np.random.SeedSequence([seed, int.from_bytes(digest[:16])])
