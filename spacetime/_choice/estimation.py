"""Estimate tastes from a survey by maximum simulated likelihood, through xlogit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._choice.survey import Survey, check_size
from spacetime._choice.tastes import LogNormal, Normal, Taste

DISTRIBUTIONS = ("fixed", "normal", "lognormal", "+lognormal", "-lognormal")
# The squared length, in standard errors, of a further Newton step from a converged estimate.
_TOLERANCE = 1e-3
_FIRST_SPREAD = 0.1
_DRAWS_AT_ONCE = 50


@dataclass(frozen=True, eq=False)
class Estimation:
    """How `MixedLogit.estimate` fitted a model. Print it for a summary.

    Attributes
    ----------
    converged
        Whether a further Newton step would move the estimates by about 0.03 standard errors at
        most.
    message
        How the estimation ended, in words.
    iterations
        The number of steps that the optimizer took.
    log_likelihood
        The log-likelihood at the estimates.
    null_log_likelihood
        The log-likelihood if all modes on offer had equal shares.
    situations
        The number of choices in the survey.
    respondents
        The number of people who made them.
    parameters
        A row per parameter: `name`, `parameter`, `estimate` and `std_error`. The errors come from
        the outer product of the gradients, summed by respondent if tastes are random.
    """

    converged: bool
    message: str
    iterations: int
    log_likelihood: float
    null_log_likelihood: float
    situations: int
    respondents: int
    parameters: pd.DataFrame = field(repr=False)

    def __str__(self) -> str:
        return (
            f"{self.message}\n{self.situations:,} situations, {self.respondents:,} respondents; "
            f"log-likelihood {self.log_likelihood:,.2f}, against {self.null_log_likelihood:,.2f} "
            f"for equal shares\n{self.parameters.to_string(index=False)}"
        )


def estimate(
    survey: Survey, kinds: Mapping[str, str], *, constants: bool, draws: int, iterations: int
) -> tuple[dict[str, Taste], dict[str, float], Estimation]:
    """Return the tastes, the modes' constants, and how the estimation went."""
    try:
        import xlogit
    except ImportError:
        raise ImportError(
            'estimating tastes needs xlogit: pip install "spacetime-logistics[estimate]"'
        ) from None

    drawn = sum(kind != "fixed" for kind in kinds.values())
    check_size(survey.name, len(survey.chosen) * drawn * draws, "lower `draws`")
    design, scales = _design(survey, list(kinds), constants)
    names = [*kinds, *(survey.modes[1:] if constants else [])]
    shapes = [*kinds.values(), *["fixed"] * (len(names) - len(kinds))]
    random = [at for at, shape in enumerate(shapes) if shape != "fixed"]
    logs = np.array([shape.endswith("lognormal") for shape in shapes])
    model = _fit(xlogit.MultinomialLogit(), survey, design, maxiter=iterations, num_hess=False)
    # xlogit's log-normal tastes are positive, so a negative one is that of the negated attribute.
    forced = np.array([{"+": 1, "-": -1}.get(shape[0], 0) for shape in shapes])
    signs = np.where(logs & ((forced < 0) | ((forced == 0) & (model.coeff_ < 0))), -1, 1)
    scores = model.grad_n
    if random:
        start = np.where(logs, np.log(np.maximum(signs * model.coeff_, 0.01)), model.coeff_)
        model = _fit(
            xlogit.MixedLogit(),
            survey,
            design * signs,
            randvars={str(at): "ln" if logs[at] else "n" for at in random},
            panels=np.repeat(survey.respondents, len(survey.modes)),
            init_coeff=np.r_[start, np.full(len(random), _FIRST_SPREAD)],
            n_draws=draws,
            batch_size=_DRAWS_AT_ONCE,
            maxiter=iterations,
        )
        # A respondent's answers are one observation, which xlogit's own errors overlook.
        scores = pd.DataFrame(model.grad_n).groupby(survey.respondents).sum().to_numpy()

    errors, converged, message = _convergence(model, scores, iterations)
    count, units = len(names), np.where(logs, 1, scales)
    centres = model.coeff_[:count] / units - np.where(logs, np.log(scales), 0)
    spreads = dict(zip(random, np.abs(model.coeff_[count:]) / units[random], strict=True))
    errors = errors / np.r_[units, units[random]]
    tastes: dict[str, Taste] = {}
    rows = []
    for at, name in enumerate(names):
        labels = ("mu", "sigma") if logs[at] else ("mean", "sd") if at in spreads else ("value",)
        rows.append((name, labels[0] if at < len(kinds) else "constant", centres[at], errors[at]))
        if at in spreads:
            rows.append((name, labels[-1], spreads[at], errors[count + random.index(at)]))
        if at < len(kinds):
            tastes[name] = _taste(name, centres[at], spreads.get(at), signs[at] if logs[at] else 0)
    found = zip(survey.modes, [0.0, *centres[len(kinds) :]], strict=True) if constants else ()
    estimation = Estimation(
        converged=converged,
        message=message,
        iterations=int(model.total_iter),
        log_likelihood=float(model.loglikelihood),
        null_log_likelihood=float(-np.log(survey.offered.sum(axis=1)).sum()),
        situations=len(design),
        respondents=int(survey.respondents[-1]) + 1,
        parameters=pd.DataFrame(rows, columns=["name", "parameter", "estimate", "std_error"]),
    )
    return tastes, dict(found), estimation


def _design(survey: Survey, attributes: list[str], constants: bool) -> tuple[Floats, Floats]:
    """Return the explaining columns, and what each was divided by so that none overflows."""
    design, labels = survey.values, [f'the taste for "{name}"' for name in attributes]
    if constants:
        columns = len(attributes) + len(survey.modes) - 1
        check_size(survey.name, survey.chosen.size * columns, "give constants=False")
        for mode, picks in zip(survey.modes, survey.chosen.T, strict=True):
            if not picks.any():
                raise InputError(
                    f'{survey.name}: nobody chose "{mode}", so it can have no constant; delete '
                    "its rows, or give constants=False"
                )
        dummies = np.tile(np.eye(len(survey.modes))[:, 1:], (len(design), 1, 1))
        design = np.dstack([design, dummies])
        labels += [f'the constant of "{mode}"' for mode in survey.modes[1:]]
    # Only differences from the chosen mode matter.
    design = (design - design[survey.chosen][:, None]) * survey.offered[..., None]
    spread = np.sqrt((design[survey.offered] ** 2).mean(axis=0))
    # Whole powers of ten, so that columns of an ordinary size reach xlogit as they are.
    scales = 10 ** np.trunc(np.log10(np.where(spread > 0, spread, 1)))
    design = design / scales
    for at, label in enumerate(labels):
        if np.linalg.matrix_rank(design[survey.offered][:, : at + 1]) <= at:
            cause = "follows from the attributes" if spread[at] else "is the same for all modes"
            remedy = "leave it out" if at < len(attributes) else "give constants=False"
            raise InputError(
                f"{survey.name}: {label} cannot be estimated, since in every situation its column "
                f"{cause}; {remedy}"
            )
    return design, scales


def _fit(model: Any, survey: Survey, design: Floats, *, maxiter: int, **options: Any) -> Any:
    situations, modes, columns = design.shape
    # A trial step may overflow. The search then takes a shorter one.
    with np.errstate(all="ignore"):
        try:
            model.fit(
                design.reshape(-1, columns),
                survey.chosen.ravel().astype(int),
                varnames=list(map(str, range(columns))),
                alts=np.tile(np.arange(modes), situations),
                ids=np.repeat(np.arange(situations), modes),
                avail=survey.offered.ravel().astype(int),
                # It stops only after exceeding its limit.
                maxiter=maxiter - 1,
                verbose=0,
                **options,
            )
        except np.linalg.LinAlgError:
            model.loglikelihood = np.nan
    if not (np.isfinite(model.loglikelihood) and np.isfinite(model.grad_n).all()):
        raise InputError(
            f"{survey.name}: the estimation broke down, as it does when an attribute decides "
            "every choice; add answers, or make fewer tastes random"
        )
    return model


def _convergence(model: Any, scores: Floats, limit: int) -> tuple[Floats, bool, str]:
    """Return standard errors, and judge by the gradient: xlogit also calls a stall a success."""
    steps = f"{model.total_iter:,} iteration{'s' * (model.total_iter != 1)}"
    sizes = np.maximum(np.linalg.norm(scores, axis=0), 1e-150)
    scores = scores / sizes
    covariance, gradient = np.linalg.pinv(scores.T @ scores), scores.sum(axis=0)
    errors = np.sqrt(np.abs(np.diag(covariance))) / sizes
    if gradient @ covariance @ gradient < _TOLERANCE:
        return errors, True, f"Converged in {steps}."
    cause = (
        "raise `iterations`"
        if model.total_iter >= limit
        else "the likelihood has no clear peak; add answers, or make fewer tastes random"
    )
    return errors, False, f"Did not converge in {steps}: {cause}."


def _taste(name: str, centre: float, spread: float | None, sign: int) -> Taste:
    if spread is None:
        return float(centre)
    try:
        return LogNormal(centre, spread, sign=sign) if sign else Normal(centre, spread)
    except InputError as error:
        raise InputError(f'the taste for "{name}" diverged ({error}); make it "fixed"') from None
