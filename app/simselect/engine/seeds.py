"""Seeds: a keyed permutation of the replication numbers, so that no design gets a seed twice.

Stored studies rely on these exact values.
"""

import hashlib
import struct
from functools import lru_cache

_MASK = 2**31 - 1


@lru_cache(maxsize=4096)
def _round_keys(study_seed: int, design: str | None) -> tuple[int, ...]:
    stream = f"{study_seed}" if design is None else f"{study_seed}:{design}"
    return struct.unpack("<12I", hashlib.blake2b(stream.encode(), digest_size=48).digest())


def task_seed(study_seed: int, design: str | None, replication: int) -> int:
    """A seed in 1..2^31-1. `design` is the design's name, or None under common random numbers."""
    keys = _round_keys(study_seed, design)
    value = replication + 1
    while True:
        # Each step permutes the 31-bit numbers. Going round again from 0 leaves a permutation of the others.
        for offset, factor in zip(keys[::2], keys[1::2], strict=True):
            value = (value + offset) * (factor | 1) & _MASK
            value ^= value >> 15
        if value:
            return value
