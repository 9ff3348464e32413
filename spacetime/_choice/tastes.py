"""How a taste coefficient varies over the users."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import Any, TypeAlias

import numpy as np

from spacetime._base.arguments import known_keys, number, one_of
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError


@dataclass(frozen=True)
class LogNormal:
    """A log-normal taste, which has the same sign for every user.

    The taste is ``sign × exp(mu + sigma × Z)``, where Z is standard normal.

    Parameters
    ----------
    mu
        The mean of the logarithm of the taste's size.
    sigma
        The standard deviation of that logarithm.
    sign
        1 for an attribute that users like, or -1 for one that they dislike, such as cost.
    """

    mu: float
    sigma: float
    sign: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "mu", number("mu", self.mu, most=50))
        object.__setattr__(self, "sigma", number("sigma", self.sigma, least=0, most=50))
        if self.sign not in (1, -1):
            raise InputError(f"sign must be 1 or -1, not {self.sign!r}")
        object.__setattr__(self, "sign", int(self.sign))


@dataclass(frozen=True)
class Normal:
    """A normal taste, whose sign may differ between users.

    The taste is ``mean + sd × Z``, where Z is standard normal.

    Parameters
    ----------
    mean
        The mean over the users.
    sd
        The standard deviation.
    """

    mean: float
    sd: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "mean", number("mean", self.mean))
        object.__setattr__(self, "sd", number("sd", self.sd, least=0))


Taste: TypeAlias = LogNormal | Normal | float
_DISTRIBUTIONS: dict[str, Any] = {"lognormal": LogNormal, "normal": Normal}
_USUAL_SIGN = {"cost": -1, "time": -1}


def draw(taste: Taste, normals: Floats) -> Floats:
    """Turn standard normal draws into draws of the taste."""
    if isinstance(taste, LogNormal):
        return taste.sign * np.exp(taste.mu + taste.sigma * normals)
    if isinstance(taste, Normal):
        return taste.mean + taste.sd * normals
    return np.full_like(normals, taste)


def taste_to_toml(taste: Taste) -> Any:
    if isinstance(taste, LogNormal | Normal):
        return {"distribution": type(taste).__name__.lower(), **asdict(taste)}
    return taste


def taste_from_toml(where: str, attribute: str, value: Any) -> Taste:
    where = f"{where} {attribute}"
    if not isinstance(value, Mapping):
        return number(where, value)
    given = dict(value)
    name = one_of(f"{where}: distribution", given.pop("distribution", "lognormal"), _DISTRIBUTIONS)
    kind = _DISTRIBUTIONS[name]
    known_keys(where, given, [item.name for item in fields(kind)])
    for item in fields(kind):
        if item.default is MISSING and item.name not in given:
            raise InputError(f"{where}: a {name} taste needs {item.name}")
    if kind is LogNormal:
        given.setdefault("sign", _USUAL_SIGN.get(attribute, 1))
    try:
        taste: Taste = kind(**given)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return taste
