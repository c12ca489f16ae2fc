"""What every simulator offers: a core that is clocked on request, with its outputs traced.

A bench knows nothing of right and wrong. It takes sample words and one control byte a clock, and
returns one trace word a clock, read just before the rising edge::

    for control in controls:
        offered = a word is left and (offered or control & OFFER)
        drive the next word if offered, and its inverse if not
        append the trace word, then clock the core
        if trace & TAKEN: clear offered, move to the next word, and return if that was the last

Simulated time stands still between calls, so the size of a batch never changes a waveform.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.int64]
Controls = NDArray[np.uint8]

# Bits of a control byte.
OFFER, READY, RESET = 1, 2, 4

# A sample word is the data with the channel above it. A trace word adds flags above those.
DATA_BITS, CHANNEL_BITS = 32, 8
WORD_BITS = DATA_BITS + CHANNEL_BITS
WORD_MASK = (1 << WORD_BITS) - 1
TAKEN, VALID, OVERFLOW, UNKNOWN = (1 << (WORD_BITS + bit) for bit in range(4))

HALF_PERIOD_NS = 5


class Bench(Protocol):
    """One running copy of a core."""

    #: The most clocks in one call: enough to hide its cost, few enough to show progress.
    batch: int

    def run(self, words: Words, controls: Controls) -> Words:
        """Clock the core as the module's docstring says, and return the trace."""


#: Starts a copy of a built core, recording its waveform if given a path.
Launcher = Callable[[Path | None], AbstractContextManager[Bench]]


def pack(data: Words, channels: Words) -> Words:
    """Join signed samples and their channel numbers into sample words."""
    return (data & ((1 << DATA_BITS) - 1)) | (channels << DATA_BITS)


def data_of(words: Words, bits: int) -> Words:
    """Return the signed samples, `bits` wide, in sample or trace words."""
    return (words << (64 - bits)) >> (64 - bits)


def channels_of(words: Words) -> Words:
    """Return the channel numbers in sample or trace words."""
    return (words & WORD_MASK) >> DATA_BITS
