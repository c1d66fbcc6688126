"""How much faster items age on test than in use."""

import math
import warnings
from typing import Self

from . import checks
from .errors import Fault, InputError, ModelWarning
from .values import figure

ARRHENIUS_KEYS = ("activation_energy", "use_celsius", "test_celsius")
_BOLTZMANN = 8.617333262e-5  # eV/K
_ZERO_CELSIUS = 273.15  # K
_LIKE_KELVIN = 273.0  # °C: few parts are run this hot, and every everyday temperature in kelvin is above it
_LIKE_KILOJOULES = 5.0  # eV: no failure mechanism needs so much, and every one does in kJ/mol
_MOST_FACTOR = 1e12  # a second on test would be 30,000 years in use


def checked_factor(name: str, value: object) -> float:
    factor = checks.positive(name, value)
    if not 1 / _MOST_FACTOR <= factor <= _MOST_FACTOR:
        raise InputError(Fault(name), f" must lie between {1 / _MOST_FACTOR:g} and {_MOST_FACTOR:g}, but is {factor:g}")
    return value if isinstance(value, Arrhenius) else factor


class Arrhenius(float):
    """An acceleration factor that remembers its conditions, so that a saved plan and the lab's sheet can state them."""

    activation_energy: float
    use_celsius: float
    test_celsius: float

    def __new__(cls, activation_energy: float, use_celsius: float, test_celsius: float) -> Self:
        energy = checks.non_negative("activation_energy", activation_energy)
        use = _celsius("use_celsius", use_celsius)
        test = _celsius("test_celsius", test_celsius)
        exponent = energy / _BOLTZMANN * (1 / (use + _ZERO_CELSIUS) - 1 / (test + _ZERO_CELSIUS))
        if abs(exponent) > math.log(_MOST_FACTOR):
            raise InputError(
                Fault("activation_energy"),
                f" = {figure(energy)} gives an absurd factor between these temperatures; it is in eV, such as 0.7",
            )
        factor = super().__new__(cls, math.exp(exponent))
        vars(factor).update(zip(ARRHENIUS_KEYS, (energy, use, test), strict=True))
        return factor

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an acceleration factor cannot be changed")

    def __reduce__(self) -> tuple[type[Self], tuple[float, ...]]:
        return type(self), tuple(self.conditions().values())

    def conditions(self) -> dict[str, float]:
        """As a problem file states them."""
        return {key: getattr(self, key) for key in ARRHENIUS_KEYS}

    def doubts(self) -> tuple[str, ...]:
        doubts = [
            f"{key} = {figure(value)} looks like kelvin; in Celsius that would be {figure(value - _ZERO_CELSIUS, 4)}"
            for key, value in (("use_celsius", self.use_celsius), ("test_celsius", self.test_celsius))
            if value >= _LIKE_KELVIN
        ]
        if self.test_celsius < self.use_celsius:
            doubts.append(
                f"the test, at {figure(self.test_celsius)} °C, is cooler than use, at {figure(self.use_celsius)} °C, "
                "so items age more slowly on it; are the two swapped?"
            )
        if self.activation_energy > _LIKE_KILOJOULES:
            doubts.append(f"activation_energy = {figure(self.activation_energy)} is taken in eV; 1 eV is 96.5 kJ/mol")
        return tuple(doubts)


def arrhenius(activation_energy: float, use_celsius: float, test_celsius: float) -> float:
    """The hours of use that an hour on test stands for, for `Problem(acceleration=)`. The energy is in eV.

    Warns
    -----
    ModelWarning
        If a temperature looks like kelvin, or the test is cooler than use.
    """
    factor = Arrhenius(activation_energy, use_celsius, test_celsius)
    for doubt in factor.doubts():
        warnings.warn(doubt, ModelWarning, stacklevel=2)
    return factor


def _celsius(name: str, value: object) -> float:
    celsius = checks.real(name, value)
    if celsius <= -_ZERO_CELSIUS:
        raise InputError(Fault(name), f" must be above absolute zero, −273.15, but is {figure(celsius)}")
    return celsius
