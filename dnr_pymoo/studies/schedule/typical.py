"""A few load cases that stand for all steps of a schedule."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from dnr_pymoo.common.arrays import Array

_MOST_DISTINCT, _CLUSTERS, _COMPONENTS = 200, 80, 8


class TypicalSteps(NamedTuple):
    shapes: Array  # by typical step
    of_step: Array
    n_means: int  # so many come first that are the means of clusters. The others are real steps.

    def with_real(self, steps: Array, shapes: Array) -> "TypicalSteps":
        """These steps now stand for themselves. `shapes` are those of all steps."""
        of_step = self.of_step.copy()
        of_step[steps] = len(self.shapes) + np.arange(len(steps))
        return TypicalSteps(np.vstack([self.shapes, shapes[steps]]), of_step, self.n_means)


def typical_steps(shapes: Array, sizes: Array) -> TypicalSteps:
    """The distinct rows if they are few, or else k-means on the principal components of the powers."""
    _, first, of_step = np.unique(shapes, axis=0, return_index=True, return_inverse=True)
    if len(first) <= _MOST_DISTINCT:
        return TypicalSteps(shapes[first], of_step.ravel(), 0)
    powers = (shapes - shapes.mean(axis=0)) * sizes
    points = powers @ np.linalg.eigh(powers.T @ powers)[1][:, -_COMPONENTS:]
    with warnings.catch_warnings(action="ignore"):  # of an empty cluster
        centres = points[np.random.default_rng(0).choice(first, _CLUSTERS, replace=False)]
        of_step = np.unique(kmeans2(points, centres, minit="matrix")[1], return_inverse=True)[1]
    means = np.array([shapes[of_step == cluster].mean(axis=0) for cluster in range(of_step.max() + 1)])
    return TypicalSteps(means, of_step, len(means))
