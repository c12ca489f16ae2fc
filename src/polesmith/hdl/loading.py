"""A saved design as the core that it was saved from."""

from ..files import PathLike
from ..fixed.saved import load_with_hardware
from .core import Core


def load_core(path: PathLike) -> Core:
    """Read a saved design with its schedule, channels, multipliers, clock and stream options.

    `load` gives the filter alone, for which ``Core(load(path))`` builds the default hardware.
    The reset's polarity and the bus are no part of a `Core`: give them to `export`.
    """
    fixed, hardware = load_with_hardware(path)
    return Core(fixed, **hardware.core_options())
