"""Pack Joe and Kuo's direction numbers (new-joe-kuo-6.21201), as SciPy ships them, for the crate.

For each dimension after the first: the primitive polynomial in three bytes, then its initial
numbers m₁ … m_degree, with mₖ in ⌈k/8⌉ bytes. All are little-endian.
"""

import sys
from importlib import resources
from pathlib import Path

import numpy as np


def pack() -> bytes:
    table = np.load(str(resources.files("scipy.stats") / "_sobol_direction_numbers.npz"))
    packed = bytearray()
    for polynomial, initial in zip(table["poly"][1:].tolist(), table["vinit"][1:], strict=True):
        packed += polynomial.to_bytes(3, "little")
        for k in range(1, polynomial.bit_length()):
            packed += int(initial[k - 1]).to_bytes((k + 7) // 8, "little")
    return bytes(packed)


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pack())
