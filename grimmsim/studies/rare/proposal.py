"""The distributions from which steered runs take their draws, and how they are fitted to earlier runs.

Every draw is a quantile of its own distribution, so a run's draws are one *point* u, with a coordinate for each, and
plain sampling is u ~ N(0, I). A run that was drawn from the proposal q has the weight N(u; 0, I) / q(u).
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from grimmsim.records import Array

# At a scale of 3, one run in ten lies beyond a plane that plain runs pass once in 10,000, however many draws there are.
_SCALES = (1.5, 2.0, 3.0)
_REGIONS = (1, 3, 9)  # how finely runs are grouped. Each grouping has an equal share, so none need be the right one
_SPARE = 1.5  # on a fitted variance, since a proposal that is too thin costs far more than one that is too wide


class Normal(NamedTuple):
    """N(mean, axes diag(sigmas)^2 axes'), as one part of a mixture."""

    share: float
    mean: Array  # (draws,)
    sigmas: Array  # (draws,)
    axes: Array  # (draws, draws), in columns


Proposal = Sequence[Normal]


def scaled(proposal: Proposal, share: float) -> list[Normal]:
    total = sum(part.share for part in proposal)
    return [part._replace(share=part.share * share / total) for part in proposal]


def exploring(has_tails: Array, plain_share: float) -> list[Normal]:
    """Plain sampling first, and then wider ones. A choice has no tails, and is never widened."""
    origin, axes = np.zeros(len(has_tails)), np.eye(len(has_tails))
    wide = [Normal(1.0, origin, np.where(has_tails, scale, 1.0), axes) for scale in _SCALES]
    return [Normal(plain_share, origin, origin + 1, axes), *scaled(wide, 1 - plain_share)]


def sample(proposal: Proposal, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Independent points (count, draws), and the part that each is from."""
    parts = random.choice(len(proposal), count, p=[part.share for part in proposal])
    points = random.standard_normal((count, len(proposal[0].mean)))
    for index, part in enumerate(proposal):
        points[parts == index] = part.mean + (points[parts == index] * part.sigmas) @ part.axes.T
    return points, parts


def log_weights(proposal: Proposal, points: Array) -> Array:
    """log N(u; 0, I) - log q(u), for each point."""
    logs = [
        math.log(part.share / part.sigmas.prod())
        - np.square((points - part.mean) @ part.axes / part.sigmas).sum(axis=1) / 2
        for part in proposal
    ]
    return np.asarray(-np.square(points).sum(axis=1) / 2 - np.logaddexp.reduce(logs))


def fitted(points: Array, logs: Array) -> list[Normal]:
    """A mixture over the regions in which these points lie, by cross-entropy: each region's weighted moments.

    `logs` are their log weights. Regions are directions from the origin, grouped by Ward's method with no regard to
    weight. Half of the runs go to the regions by their probability, and half evenly, so one that was seen is kept.
    """
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to import, and a page needs none

    directions = points / np.linalg.norm(points, axis=1, keepdims=True)
    tree = linkage(directions, "ward") if len(points) > 1 else None
    weights = softmax(logs)
    parts = []
    for count in _REGIONS:
        labels = np.zeros(1) if tree is None else fcluster(tree, count, "maxclust")
        regions = [labels == label for label in np.unique(labels)]
        for region in regions:
            share = weights[region].sum() + 1 / len(regions)
            parts += scaled(list(_of_region(points[region], logs[region])), share)
    return scaled(parts, 1.0)


def _of_region(points: Array, logs: Array) -> Iterator[Normal]:
    """A shift of the plain distribution, whose weights have a light tail; and, where the region is thin, fits as thin.

    Moments of few points in many dimensions are mostly chance, which costs exp(error^2) in variance. So only what
    stands out from chance is kept: of the mean by its standard error, and of a variance by (1 - sqrt(d / n))^2, which
    is the least that n points show among d directions (Marchenko and Pastur).
    """
    count, draws = points.shape
    weights = softmax(np.minimum(logs, np.sort(logs)[-math.ceil(math.sqrt(count))]))  # so that no few points decide
    effective = 1 / np.square(weights).sum()
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean)
    chance = np.maximum(covariance.diagonal(), 1) / effective
    shift = mean * np.maximum(1 - chance / np.square(mean), 0)
    if shift.any():
        shift *= (shift @ mean) / (shift @ shift)
    yield Normal(1.0, shift, np.ones(draws), np.eye(draws))
    for axes, searched in ((np.eye(draws), 1), (np.linalg.eigh(covariance)[1], draws)):
        if effective > 2 * searched + 3:
            variances = _SPARE * (axes.T @ covariance @ axes).diagonal() / (1 - math.sqrt(searched / effective)) ** 2
            if (across := axes[:, variances < 1]).size:
                centre = shift + across @ (across.T @ (mean - shift))
                yield Normal(1.0, centre, np.sqrt(np.minimum(variances, 1)), axes)
