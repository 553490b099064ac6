"""Minimum-variance ratios from the covariance of an instrument's and its hedges' gains."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats

_EXPLAINED = 1e-11
"""A variance counts as gone when no more than this share of it is left."""
_NO_VARIANCE = 1e-26


@dataclass(frozen=True, eq=False)
class Regression:
    """The ratios that minimise the variance, and the variance that they leave."""

    ratios: Floats
    redundant: Flags
    variance: Floats
    residual_variance: Floats


def regress(covariance: Floats) -> Regression:
    """Regress the first variable on the others, for one covariance matrix or a stack of them.

    Hedges are taken in order. One that adds nothing to those before it is redundant, and gets the ratio 0.
    """
    swept, variances = covariance.copy(), covariance.diagonal(axis1=-2, axis2=-1)
    kept = np.zeros(variances.shape, dtype=np.bool_)
    for h in range(1, covariance.shape[-1]):
        kept[..., h] = swept[..., h, h] > np.maximum(_EXPLAINED * variances[..., h], _NO_VARIANCE)
        row = swept[..., h, :] / np.where(kept[..., h], swept[..., h, h], np.inf)[..., None]
        swept -= swept[..., h, None] * row[..., None, :]
        swept[..., h, :] = row
    variance, left = variances[..., 0] * (variances[..., 0] > _NO_VARIANCE), swept[..., 0, 0]
    residual = np.where((left > _EXPLAINED * variance) & (variance > 0), left, 0.0)
    return Regression(swept[..., 1:, 0], ~kept[..., 1:], variance, residual)
