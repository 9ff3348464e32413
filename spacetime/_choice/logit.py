"""The mixed logit model of mode choice."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arguments import number, one_of, whole
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError, InputWarning, suggest
from spacetime._choice.estimation import DISTRIBUTIONS, Estimation, estimate
from spacetime._choice.survey import read_survey
from spacetime._choice.tastes import LogNormal, Normal, Taste, draw

_CALIBRATION_TOLERANCE = 1e-7
_CALIBRATION_ROUNDS = 2000


@dataclass(frozen=True)
class MixedLogit:
    """Mode choice by users whose tastes differ.

    A mode's utility is its constant plus each attribute times the user's taste for it.
    Its share is the logit probability, averaged over quasi-random draws of the tastes.

    Parameters
    ----------
    tastes
        For each attribute a `LogNormal`, a `Normal` or a fixed number. The attributes in a case
        are `cost` (of one run), `time` (minutes of one run) and `frequency` (departures an hour).
    constants
        The constant of each mode. Modes left out have 0.
    destinations
        For a destination site, the tastes that differ from `tastes`.
    draws
        The number of draws. They are the same on every call.

    Attributes
    ----------
    estimation
        For a model that `estimate` returned, its convergence, fit and standard errors; else None.

    Examples
    --------
    >>> import pandas as pd
    >>> model = st.MixedLogit({"cost": st.LogNormal(-1, 0.5, sign=-1), "time": -0.1})
    >>> modes = pd.DataFrame({"cost": [4, 2], "time": [10, 20]}, index=["truck", "tram"])
    >>> model.shares(modes).round(2).to_dict()
    {'truck': 0.54, 'tram': 0.46}
    >>> fitted = model.calibrate(modes, {"truck": 0.7, "tram": 0.3})
    >>> fitted.shares(modes).round(2).to_dict()
    {'truck': 0.7, 'tram': 0.3}
    """

    tastes: Mapping[str, Taste]
    constants: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    destinations: Mapping[str, Mapping[str, Taste]] = field(default_factory=dict, kw_only=True)
    draws: int = field(default=10_000, kw_only=True)
    estimation: Estimation | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        checked = {
            "tastes": _checked("tastes", self.tastes),
            "constants": {
                str(mode): number(f'the constant of "{mode}"', value)
                for mode, value in _as_dict("constants", self.constants).items()
            },
            "destinations": {
                str(site): _checked(f'the tastes of "{site}"', own)
                for site, own in _as_dict("destinations", self.destinations).items()
            },
            "draws": whole("draws", self.draws, least=1, most=1_000_000),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def estimate(
        cls,
        survey: pd.DataFrame | str | PathLike[str],
        tastes: Mapping[str, str],
        *,
        constants: bool = True,
        situation: str = "situation",
        mode: str = "mode",
        chosen: str = "chosen",
        respondent: str | None = None,
        available: str | None = None,
        draws: int = 600,
        iterations: int = 500,
        encoding: str | None = None,
    ) -> MixedLogit:
        """Estimate a model from a choice survey, by maximum simulated likelihood.

        This needs the extra `estimate`.

        Parameters
        ----------
        survey
            A table or its path, with a row for each mode on offer in each choice situation.
            Or, in wide format, with a row for each situation and columns such as `cost_rail`.
        tastes
            For each attribute's column: "fixed", "normal" or "lognormal". A log-normal taste
            takes its sign from a plain logit, unless it is "+lognormal" or "-lognormal".
        constants
            Whether to estimate a constant for each mode but the first.
        situation
            The name of the column that says to which choice a row belongs.
        mode
            The name of the column of modes.
        chosen
            The name of the column that is true for the chosen mode, or that holds its name.
        respondent
            The name of the column that says who chose, by default "respondent". Without such a
            column, each situation is another person.
        available
            The name of the optional column that is false for a mode that was not on offer, by
            default "available".
        draws
            The draws of the tastes for each respondent.
        iterations
            The most steps that the optimizer takes.
        encoding
            The encoding of a text file, if it is not UTF-8, UTF-16, GBK or Windows-1252.

        Returns
        -------
        MixedLogit
            Its `estimation` says whether it converged. If not, there is also an `InputWarning`.
        """
        kinds = {
            str(name): one_of(f'taste "{name}": distribution', kind, DISTRIBUTIONS)
            for name, kind in _as_dict("tastes", tastes).items()
        }
        if not kinds:
            raise InputError('tastes is empty; name the attributes, as in {"cost": "lognormal"}')
        draws = whole("draws", draws, least=1, most=100_000)
        iterations = whole("iterations", iterations, least=1)
        headers = {"situation": situation, "mode": mode, "chosen": chosen}
        optional = {"respondent": respondent, "available": available}
        answers = read_survey(survey, list(kinds), {**headers, **optional}, encoding)
        found, offsets, estimation = estimate(
            answers, kinds, constants=constants, draws=draws, iterations=iterations
        )
        if not estimation.converged:
            warnings.warn(f"{answers.name}: {estimation.message}", InputWarning, stacklevel=2)
        model = cls(found, constants=offsets)
        object.__setattr__(model, "estimation", estimation)
        return model

    def shares(self, attributes: pd.DataFrame, *, destination: str | None = None) -> pd.Series:
        """Return the share of the users that chooses each mode.

        Parameters
        ----------
        attributes
            A row per mode and a column per attribute. The index names the modes.
        destination
            The site whose own tastes apply, if `destinations` has any for it.

        Returns
        -------
        pandas.Series
            The shares, indexed like `attributes`. They add up to 1.
        """
        modes, utility = self._utility(attributes, destination)
        unnamed = isinstance(pd.DataFrame(attributes).index, pd.RangeIndex)
        if unnamed and self.constants and not self.constants.keys() & modes:
            raise InputError(
                "attributes: for the constants to apply, its index must name the modes"
            )
        shares = _mean_probability(utility + [self.constants.get(mode, 0.0) for mode in modes])
        return pd.Series(shares, index=pd.DataFrame(attributes).index, name="share")

    def calibrate(
        self, attributes: pd.DataFrame | Sequence[pd.DataFrame], targets: Mapping[str, float]
    ) -> MixedLogit:
        """Return a copy whose constants give the target share of every mode.

        Parameters
        ----------
        attributes
            A table as for `shares`. With several tables, such as one per line, their mean share
            meets the target.
        targets
            The share of each mode. The shares are above 0 and add up to 1.

        Returns
        -------
        MixedLogit
            The same tastes with new constants. The first mode of `targets` has the constant 0.
        """
        names = [str(mode) for mode in dict(targets)]
        wanted = np.array([number(f'target "{m}"', t, above=0) for m, t in dict(targets).items()])
        if abs(wanted.sum() - 1) > 1e-6:
            raise InputError(f"the target shares add up to {wanted.sum():g}, not 1")
        utilities = []
        for table in [attributes] if isinstance(attributes, pd.DataFrame) else attributes:
            modes, utility = self._utility(table, None)
            if sorted(modes) != sorted(names):
                raise InputError(f"the targets name {names}, but the attributes {modes}")
            utilities.append(utility[:, [modes.index(name) for name in names]])
        if not utilities:
            raise InputError("attributes: give at least one table")
        utility = np.concatenate(utilities)
        constants = -np.median(utility, axis=0)
        for _ in range(_CALIBRATION_ROUNDS):
            # The contraction of Berry, Levinsohn and Pakes.
            step = np.log(wanted / wanted.sum() / _mean_probability(utility + constants))
            constants += step
            if np.abs(step).max() < _CALIBRATION_TOLERANCE:
                found = dict(zip(names, (constants - constants[0]).tolist(), strict=True))
                return replace(self, constants={**self.constants, **found})
        raise InputError(
            "no constants were found that give the target shares: the tastes decide nearly every "
            "choice. Check that they are in the units of the attributes"
        )

    def _utility(
        self, attributes: pd.DataFrame, destination: str | None
    ) -> tuple[list[str], Floats]:
        """Return the modes, and their utility without the constants, a row per draw."""
        table = pd.DataFrame(attributes)
        tastes = {**self.tastes, **self.destinations.get(str(destination), {})}
        if not len(table):
            raise InputError("attributes: there is no mode; give a row for each")
        utility = np.zeros((self.draws, len(table)))
        normals = _normals(self.draws, max(len(tastes), 1))
        for column, name in enumerate(sorted(tastes)):
            if name not in table:
                hint = suggest(name, map(str, table.columns))
                raise InputError(f'attributes: there is no column for the taste "{name}"{hint}')
            values = [number(f'attributes: {name} of "{m}"', v) for m, v in table[name].items()]
            utility += np.outer(draw(tastes[name], normals[:, column]), values)
        return [str(mode) for mode in table.index], utility


def _as_dict(where: str, given: Any) -> dict[Any, Any]:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{where} must be a dict, not {given!r}")
    return dict(given)


def _checked(where: str, tastes: Mapping[str, Taste]) -> dict[str, Taste]:
    return {
        name: taste if isinstance(taste, LogNormal | Normal) else number(f'taste "{name}"', taste)
        for name, taste in _as_dict(where, tastes).items()
    }


@lru_cache(maxsize=4)
def _normals(draws: int, dimensions: int) -> Floats:
    """Halton draws. They are not scrambled, so that no library's generator can change a split."""
    from scipy.special import ndtri

    primes = [n for n in range(2, 12 * dimensions) if all(n % k for k in range(2, n))]
    points = np.zeros((draws, dimensions))
    for column, base in enumerate(primes[:dimensions]):
        rest, scale = np.arange(1, draws + 1), 1.0
        while rest.any():
            scale /= base
            rest, digit = np.divmod(rest, base)
            points[:, column] += scale * digit
    # The ranks place each draw at the centre of its own stratum, which removes the sequence's bias.
    normals: Floats = ndtri((points.argsort(axis=0).argsort(axis=0) + 0.5) / draws)
    return normals


def _mean_probability(utility: Floats) -> Floats:
    weight = np.exp(utility - utility.max(axis=1, keepdims=True))
    shares: Floats = (weight / weight.sum(axis=1, keepdims=True)).mean(axis=0)
    return shares
