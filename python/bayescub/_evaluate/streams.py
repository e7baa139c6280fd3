"""Keeping workers from repeating each other's random numbers, which would hide the noise of f."""

from __future__ import annotations

import os
import pickle
import random
import sys
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

GENERATORS = np.random.BitGenerator, random.Random


@cache
def _part_global_streams(process: int) -> None:
    """Once in each process. Python's own is reseeded by a fork."""
    np.random.seed()  # noqa: NPY002
    if (torch := sys.modules.get("torch")) is not None:
        torch.default_generator.seed()


def _state(generator: Any) -> bytes:
    is_plain = isinstance(generator, random.Random)
    return pickle.dumps(generator.getstate() if is_plain else generator.state)


class Streams:
    """A worker's copies of the user's generators.

    Only those that f draws from are reseeded, since it may copy one for common random numbers.
    """

    def __init__(self, generators: Iterable[Any], origin: int) -> None:
        if origin != os.getpid():
            _part_global_streams(os.getpid())
        parted = np.random.get_bit_generator(), random.seed.__self__  # type: ignore[attr-defined]
        own = (g for g in generators if g not in parted and not isinstance(g, random.SystemRandom))
        self._copies = [(each, _state(each)) for each in own]

    def part(self) -> bool:
        """Reseed those that have been drawn from, and say whether there were any."""
        copies, self._copies = self._copies, []
        for generator, state in copies:
            if _state(generator) == state:
                self._copies.append((generator, state))
            elif isinstance(generator, random.Random):
                generator.seed()
            else:
                generator.state = type(generator)().state
        return len(self._copies) < len(copies)
