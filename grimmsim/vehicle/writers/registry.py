"""Every payload's writers. An entry gives those that a vehicle has, which may be none."""

from collections.abc import Callable, Iterable

from grimmsim.vehicle import custom_sending
from grimmsim.vehicle.writers import platoon
from grimmsim.vehicle.writers.protocol import OnBoard, Writer


def _fit_joint(on_board: OnBoard) -> Iterable[Writer]:
    """A run with no joint filter does not even import it."""
    radio = on_board.config.radio
    if radio.joint_repair_s is None and not radio.compared_repairs_s:
        return ()
    from grimmsim.vehicle.writers import joint

    return joint.fit(on_board)


WRITERS: list[Callable[[OnBoard], Iterable[Writer]]] = [
    platoon.fit,
    custom_sending.fit,
    _fit_joint,
]
