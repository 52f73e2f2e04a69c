"""Counts as packed bits, and as the store's text."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self

import numpy as np

_ROWS_AT_ONCE = 2**16


class Tally(NamedTuple):
    """How often each outcome came up. Bit q of an outcome is bit q % 8 of its byte q // 8."""

    outcomes: np.ndarray  # [outcome, byte]
    counts: np.ndarray

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    @classmethod
    def of_integers(cls, counts: Mapping[int, int]) -> Self:
        return cls.of_text([(hex(outcome), counts[outcome]) for outcome in sorted(counts)])

    @classmethod
    def of_text(cls, pairs: list[tuple[str, Any]]) -> Self:
        """From hexadecimal outcomes. It raises a ValueError for anything else."""
        size = (max((len(key) for key, _ in pairs), default=3) - 1) // 2
        digits = "".join(key[2:].zfill(2 * size) if key[:2] == "0x" else "-" for key, _ in pairs)
        outcomes = np.frombuffer(bytes.fromhex(digits), np.uint8).reshape(len(pairs), size)
        counts = np.array([count for _, count in pairs] or np.zeros(0, int))
        if counts.dtype.kind != "i" or (counts < 0).any():
            raise ValueError("a count is not a whole number")
        return cls(outcomes[:, ::-1], counts)

    @classmethod
    def of_shots(cls, rows: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """From rows of bytes with the highest first, as a `BitArray` has them."""
        whole = np.ascontiguousarray(rows).view(f"V{rows.shape[1]}").ravel()
        distinct, places = np.unique(whole, return_inverse=True)
        outcomes = distinct.view(np.uint8).reshape(-1, rows.shape[1])[:, ::-1]
        return cls(outcomes, np.bincount(places, weights).astype(int))

    def padded(self, size: int) -> np.ndarray:
        """The outcomes, with so many bytes each."""
        return np.pad(self.outcomes[:, :size], [(0, 0), (0, max(size - self.outcomes.shape[1], 0))])

    def text(self) -> Iterator[str]:
        """A JSON object, in pieces."""
        width = 2 * self.outcomes.shape[1]
        yield "{"
        for start in range(0, len(self.counts), _ROWS_AT_ONCE):
            digits = self.outcomes[start : start + _ROWS_AT_ONCE, ::-1].tobytes().hex()
            counts = self.counts[start : start + _ROWS_AT_ONCE].tolist()
            keys = (digits[n : n + width].lstrip("0") or "0" for n in range(0, len(digits), width))
            pairs = (f'"0x{key}":{count}' for key, count in zip(keys, counts, strict=True))
            yield ("," if start else "") + ",".join(pairs)
        yield "}"


def merged(tallies: list[Tally]) -> Tally:
    if len(tallies) == 1:
        return tallies[0]
    size = max(tally.outcomes.shape[1] for tally in tallies)
    rows = np.concatenate([tally.padded(size) for tally in tallies])[:, ::-1]
    return Tally.of_shots(rows, np.concatenate([tally.counts for tally in tallies]))


def parse_json(text: bytes) -> Any:
    """Each tally is packed as soon as it is read, since its text takes ten times the memory."""

    def packed(pairs: list[tuple[str, Any]]) -> Any:
        return Tally.of_text(pairs) if pairs and pairs[0][0][:2] == "0x" else dict(pairs)

    return json.loads(text, object_pairs_hook=packed)


def json_pieces(value: Tally | Iterable[Any]) -> Iterator[str]:
    """Of a tally, or of lists of them."""
    if isinstance(value, Tally):
        yield from value.text()
        return
    yield "["
    for position, element in enumerate(value):
        if position:
            yield ","
        yield from json_pieces(element)
    yield "]"
