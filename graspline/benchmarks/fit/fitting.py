"""From logged attempts to a `HoldModel`: a logistic regression whose curves may only go one way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from grasp_common.types.arrays import Bools, Floats
from grasp_common.types.status import InputError
from grasp_planners.ranking.features import FEATURES
from grasp_planners.ranking.hold_model import Curve, HoldModel, log_odds_of, logistic
from graspline.benchmarks.trials import Row

USUAL_STEP = 0.3  # log odds from one knot to the next, which is assumed where few attempts say otherwise
RIDGE = 2.0  # the weight of that assumption, which is about that of ten attempts
MIN_OF_EACH_OUTCOME = 5


def fit_hold_model(attempts: Sequence[Row]) -> HoldModel:
    """The model that explains `attempts` best. Raises `InputError` if they cannot be used."""
    held = np.array([not attempt["cause"] for attempt in attempts], bool)
    if min(held.sum(), (~held).sum()) < MIN_OF_EACH_OUTCOME:
        raise InputError(f"{held.sum()} holds in {len(held)} attempts are too few to fit. Run more rounds.")
    if any(attempt["features"].keys() != FEATURES.keys() for attempt in attempts):
        raise InputError("These attempts were logged with other features. Run them again with --fresh.")
    model = _fit_curves(attempts, held)

    # The best grasp of a look is the one that is carried out, so the last correction is fitted to those.
    best = np.array([attempt["best"] for attempt in attempts], bool)
    beliefs = log_odds_of(_mean_chances(model, attempts))[best]
    offset, (change,) = _regress(beliefs[:, None], held[best], start=beliefs, usual=0.0, least=-np.inf)
    return replace(model, calibration_slope=1 + change, calibration_offset=offset)


def rescored(model: HoldModel, attempts: Sequence[Row]) -> list[Row]:
    """`attempts`, each with the `score` that `model` gives it."""
    scores = model.calibrated(_mean_chances(model, attempts))
    return [{**attempt, "score": score} for attempt, score in zip(attempts, scores, strict=True)]


def _mean_chances(model: HoldModel, attempts: Sequence[Row]) -> Floats:
    """Each attempt's chance (N,) as the planner would judge it, which is not told the error that it met."""
    chances = []
    for attempt in attempts:
        sampled = {name: np.array([values[1:]]) for name, values in attempt["features"].items()}
        chances.append(model.chances(sampled)[0] @ attempt["weights"])
    return np.array(chances)


def _fit_curves(attempts: Sequence[Row], held: Bools) -> HoldModel:
    """Fits the curves to the features under the error that each attempt really met."""
    values = {name: np.array([attempt["features"][name][0] for attempt in attempts]) for name in FEATURES}
    met_something = values["thickness"] > 0
    ramps = [_ramps(values[name], np.array(feature.knots)) for name, feature in FEATURES.items()]
    least = np.concatenate([[each.least_step] * (len(each.knots) - 1) for each in FEATURES.values()])
    faultless, steps = _regress(-np.hstack(ramps)[met_something], held[met_something], 0.0, USUAL_STEP, least)
    curves = {}
    for name, feature in FEATURES.items():
        own, steps = np.split(steps, [len(feature.knots) - 1])
        rising = np.argsort(feature.knots)
        curves[name] = Curve(np.array(feature.knots, float)[rising], np.append(0.0, np.cumsum(own))[rising])
    return HoldModel(faultless, curves)


def _ramps(values: Floats, knots: Floats) -> Floats:
    """How far (N, knots - 1), from 0 to 1, each of `values` (N,) has got from each knot to the next."""
    return np.clip((values[:, None] - knots[:-1]) / np.diff(knots), 0, 1)


def _regress(
    inputs: Floats, held: Bools, start: Floats | float, usual: float, least: Floats | float
) -> tuple[float, Floats]:
    """The constant and the weights (P,), of a logistic regression, drawn to `usual` and over `least`.

    The log odds of `held` (N,) are `start` plus the constant plus `inputs` (N, P) times the weights.
    """

    def cost(parameters: Floats) -> tuple[float, Floats]:
        weights = parameters[1:]
        unusual = weights - usual
        log_odds = start + parameters[0] + inputs @ weights
        surprise = (np.logaddexp(0, log_odds) - held * log_odds).sum()
        errors = logistic(log_odds) - held
        gradient = np.append(errors.sum(), errors @ inputs + RIDGE * unusual)
        return surprise + RIDGE * unusual @ unusual / 2, gradient

    count = inputs.shape[1]
    bounds = [(-np.inf, np.inf), *((low, np.inf) for low in np.broadcast_to(least, count))]
    found = minimize(cost, np.zeros(count + 1), jac=True, method="L-BFGS-B", bounds=bounds).x
    return float(found[0]), found[1:]
