"""From counts to curves. Each estimate leans on a broader one, until it has successes enough of its own."""

import numpy as np
from scipy.optimize import isotonic_regression

from reachmax.model.arrays import Floats

# What the broader estimate is worth. In successes and not in exposures, so that it suits a chance of 0.0001 as it does
# one of 0.3: a rate is known to about 1/sqrt(successes), here 45%.
PRIOR_SUCCESSES = 5


def pooled_curve(exposures: Floats, successes: Floats, allow_rising: bool) -> Floats:
    """Of all sources together. A late exposure that few targets got leans on the one before it."""
    seen, won = exposures.sum(axis=0), successes.sum(axis=0)
    curve, weights = np.empty(len(seen)), np.empty(len(seen))
    prior = won.sum() / seen.sum()
    for trial in range(len(seen)):
        weights[trial] = seen[trial] + PRIOR_SUCCESSES / prior
        curve[trial] = prior = (won[trial] + PRIOR_SUCCESSES) / weights[trial]
    return curve if allow_rising else _nonincreasing(curve, weights)


def source_curves(exposures: Floats, successes: Floats, pooled: Floats, allow_rising: bool) -> Floats:
    """Each chance leans on the pooled curve, scaled by how the source fares against that curve at its other exposures.

    Unscaled, a source that is known to be weak would look average wherever its own data run out.
    """
    expected = exposures * pooled
    strength = (_of_the_others(successes) + PRIOR_SUCCESSES) / (_of_the_others(expected) + PRIOR_SUCCESSES)
    weights = exposures + PRIOR_SUCCESSES / np.minimum(strength * pooled, 1)
    curves = (successes + PRIOR_SUCCESSES) / weights
    if not allow_rising:
        for source in np.flatnonzero((np.diff(curves) > 0).any(axis=1)):
            curves[source] = _nonincreasing(curves[source], weights[source])
    return curves


def _of_the_others(values: Floats) -> Floats:
    return values.sum(axis=1, keepdims=True) - values


def _nonincreasing(curve: Floats, weights: Floats) -> Floats:
    return isotonic_regression(curve, weights=weights, increasing=False).x
