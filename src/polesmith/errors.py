"""What polesmith raises and warns, and the argument checks that every layer shares."""

import math
import numbers
import warnings
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """The request cannot be carried out as given. The message names the cause and the fix."""


class PastNyquist(InputError):
    """A frequency is too high for the sample rate."""


class Unstable(InputError):
    """The given coefficient length puts a pole on or outside the unit circle."""


class MissedGoal(InputError):
    """The words that were chosen do not meet a goal that was asked for."""


class ToolError(RuntimeError):
    """An outside tool is missing, failed or ran out of time."""


class PolesmithWarning(UserWarning):
    """The request was carried out, but the result may not be what was meant."""


def warn_of(messages: Iterable[str], stacklevel: int = 2) -> None:
    """Issue each as a `PolesmithWarning`. `stacklevel` counts from the caller, as in `warn`."""
    for message in messages:
        warnings.warn(message, PolesmithWarning, stacklevel=stacklevel + 1)


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int, or refuse it by `name` if it is not one from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        if low <= int(value) <= high:
            return int(value)
        value = int(value)
    raise InputError(f"{name} is {value!r}; give a whole number from {low} to {high}")


def positive_number(name: str, value: object) -> float:
    """Return `value` as a float, or refuse it by `name` if it is not finite and above zero."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if 0 < float(value) < math.inf:
            return float(value)
        value = float(value)
    raise InputError(f"{name} is {value!r}; give a finite number above zero")


def number_between(name: str, value: object, low: float, high: float) -> float:
    """Return `value` as a float, or refuse it by `name` if it is not from `low` to `high`."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if low <= float(value) <= high:
            return float(value)
        value = float(value)
    raise InputError(f"{name} is {value!r}; give a number from {low:g} to {high:g}")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value`, or refuse it by `name` if it is not among `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}")
