"""`risk.sigmas_for`, as kernels can call it."""

import math

from grimmsim.core.kernels import kernel


@kernel
def sigmas_within(risk: float) -> float:
    """k, such that a Gaussian lies beyond k sigmas on either side with this probability. By Newton's method."""
    sigmas = math.sqrt(-2.0 * math.log(risk))
    for _ in range(4):
        tail = math.erfc(sigmas / math.sqrt(2.0))
        sigmas += math.log(tail / risk) * tail * math.sqrt(0.5 * math.pi) * math.exp(0.5 * sigmas**2)
    return sigmas
