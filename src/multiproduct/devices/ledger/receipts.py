"""From what a provider returned, as the store keeps it, to counts."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from multiproduct.devices.counts.tallies import Tally
from multiproduct.devices.ledger.store import Counts, Job, Receipt, Store
from multiproduct.exceptions import RunError, quoted


def counts_in(store: Store, job: Job, receipts: Sequence[Receipt]) -> list[Counts]:
    """Of a job's calls so far, with the twirls' flips undone."""
    copies = job.twirls or 1
    # Two copies with opposite flips are one independent draw, so they make one tally.
    group_size = 2 if receipts[0].is_paired else 1
    groups = [[Counter[int]() for _ in range(0, copies, group_size)] for _ in job.circuits]
    copies_run = Counter[int]()
    try:
        for receipt in receipts:
            if len(receipt.returned) != len(receipt.flips):
                raise ValueError(
                    f"it has {len(receipt.returned)} results for {len(receipt.flips)} circuits"
                )
            pairs = zip(receipt.returned, receipt.flips, strict=True)
            for position, (returned, flips) in enumerate(pairs, receipt.first):
                circuit, copy = divmod(position, copies)
                outcomes = outcomes_of(returned, receipt.bits[circuit])
                mask = int(flips, 16)
                if outcomes:
                    copies_run[circuit] += 1
                unflipped = {outcome ^ mask: count for outcome, count in outcomes.items()}
                groups[circuit][copy // group_size].update(unflipped)
    except ValueError as error:
        raise RunError(
            f"{job.device}: a job's result cannot be read: {error}. It is kept in "
            f"{store.receipt_folder(job)}, and every run tries it again; to pay for those shots "
            "anew, move that folder away"
        ) from None
    tallies = [[Tally.of_integers(group) for group in circuit if group] for circuit in groups]
    has_run = [copies_run[circuit] == copies for circuit in range(len(job.circuits))]
    return list(Counts.as_taken(job, tallies, receipts[0].calibration, has_run))


def is_complete(job: Job, receipts: Sequence[Receipt]) -> bool:
    return sum(len(receipt.flips) for receipt in receipts) == len(job.circuits) * (job.twirls or 1)


def outcomes_of(returned: Any, bits: int) -> Counter[int]:
    """One circuit's counts, by outcome. It raises a ValueError for any form that is not sure."""
    if not isinstance(returned, dict | None):
        raise ValueError(f"it holds no counts, but {quoted(returned)}")
    outcomes = Counter[int]()
    for key, count in (returned or {}).items():
        if not isinstance(count, int | float) or count < 0 or count % 1:
            raise ValueError(f"{quoted(count)} is not a whole number of shots")
        if count:
            outcomes[_outcome(key, bits)] += int(count)
    return outcomes


def _outcome(key: str, bits: int) -> int:
    digits = key.replace(" ", "")
    if re.fullmatch("0x[0-9a-fA-F]+|0b[01]+", digits) and int(digits, 0) < 2**bits:
        return int(digits, 0)
    # Qiskit adds the leading zeros only if the provider has told it the number of bits.
    is_bare = len(digits) < bits and (digits == "0" or digits.startswith("1"))
    if (len(digits) == bits or is_bare) and not digits.strip("01"):
        return int(digits, 2)
    raise ValueError(f"{quoted(key)} is not an outcome of {bits} bits")
