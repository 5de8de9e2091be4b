"""From a stated risk to a number of sigmas."""

from statistics import NormalDist


def sigmas_for(risk: float) -> float:
    """k, such that a Gaussian error lies beyond k sigmas, on either side, with the probability `risk`."""
    return -NormalDist().inv_cdf(risk / 2)
