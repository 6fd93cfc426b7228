"""The usual transforms of a stress, which every formula knows by name."""

from typing import Any

import numpy as np

#: Kelvin per electron-volt, rounded as the reliability literature has it.
_PER_ELECTRON_VOLT = 11605.0
#: For each unit, absolute zero and the size of a degree in kelvin.
_UNITS = {"C": (-273.15, 1.0), "F": (-459.67, 5 / 9), "K": (0.0, 1.0)}


def kelvin(temperature: Any, unit: str = "C") -> Any:
    """A temperature in kelvin, from degrees "C" or "F"."""
    if unit not in _UNITS:
        raise ValueError(f"unit must be 'C', 'F' or 'K', not {unit!r}")
    zero, degree = _UNITS[unit]
    absolute = np.subtract(temperature, zero, dtype=float) * degree
    if np.any(absolute <= 0):
        raise ValueError(f"a temperature is at or below absolute zero, read with unit={unit!r}")
    return absolute


def arrhenius(temperature: Any, unit: str = "C") -> Any:
    """11605 / kelvin. Its coefficient on log time is the activation energy in electron-volts."""
    return _PER_ELECTRON_VOLT / kelvin(temperature, unit)


def inverse_power(stress: Any) -> Any:
    """-log(stress). Its coefficient on log time is the n of a life that falls as stress**-n."""
    if np.any(np.less_equal(stress, 0)):
        raise ValueError("an inverse power law needs a positive stress")
    return -np.log(np.multiply(stress, 1.0, dtype=float))


STRESSES = {function.__name__: function for function in (arrhenius, inverse_power, kelvin)}
