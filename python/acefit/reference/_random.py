"""The extension's random numbers (SplitMix64), so that both sides can make the same draws."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

_WORD = 2**64


def bits(seed: int, index: int) -> int:
    """The ``index``-th 64-bit output of the generator seeded with ``seed``."""
    z = (seed + (index + 1) * 0x9E3779B97F4A7C15) % _WORD
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % _WORD
    z = (z ^ z >> 27) * 0x94D049BB133111EB % _WORD
    return z ^ z >> 31


def stream(seed: int, number: int) -> Iterator[int]:
    """The outputs of one of the seed's independent streams."""
    start = bits(seed, number)
    return (bits(start, index) for index in count(1))


def below(draws: Iterator[int], bound: int) -> int:
    """A draw from ``range(bound)``."""
    return next(draws) * bound // _WORD
