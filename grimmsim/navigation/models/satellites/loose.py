"""Loose coupling to a receiver that solves its fixes from pseudoranges.

The filter takes only the fix, but knows which satellites made it. So it knows how their errors enter the fix, and
stays honest when a mask changes the geometry.
"""

from dataclasses import replace

from grimmsim.core.kernels import kernel
from grimmsim.geometry.pseudoranges import fix_gain
from grimmsim.geometry.rotation import vector_at
from grimmsim.navigation.innovation import Innovation
from grimmsim.navigation.layout import Arrays, Rows
from grimmsim.navigation.models.fix import FixModel, take_fix
from grimmsim.navigation.models.satellites.errors import add_range_errors, find_error_states
from grimmsim.navigation.slot import Slot
from grimmsim.records import Array, SatelliteEpoch
from grimmsim.specs import ZERO, GpsSpec


class SolvedFixModel:
    """A fix as in FixModel, whose error is  inv(G' G) G'  times those of the ranges, G being the geometry matrix.

    It adds a state for the slow error of each channel.
    """

    kind = FixModel.kind
    order = FixModel.order

    def __init__(self, slot: Slot, gps: GpsSpec) -> None:
        self._slot = slot
        self._fixes = FixModel(slot, replace(gps, correlated_sigma_m=ZERO))
        self.parts = self._fixes.parts
        self.receivers = self._fixes.receivers
        self.ranging = add_range_errors(slot, gps)

    def rows(self, epoch: SatelliteEpoch, stamp_ns: int) -> Rows:
        assert epoch.fix is not None
        slot = self._slot
        arrays = slot.state.arrays
        states = find_error_states(arrays, slot.index, self.ranging, epoch.satellites, stamp_ns)
        rows = self._fixes.rows(replace(epoch.fix, noise_scale=0.0), stamp_ns)
        add_range_terms(arrays, rows, self.ranging, states, epoch.satellites, epoch.fix.position, epoch.noise_scale)
        return rows

    def apply(self, epoch: SatelliteEpoch, stamp_ns: int) -> Innovation | None:
        if epoch.fix is None:
            return None
        slot = self._slot
        rows = self.rows(epoch, stamp_ns)
        return Innovation(*take_fix(slot.state.arrays, slot.index, self.parts, rows, epoch.fix.noise_scale, stamp_ns))


@kernel
def add_range_terms(
    arrays: Arrays, rows: Rows, rangings: Array, states: Array, satellites: Array, position: Array, noise_scale: float
) -> None:
    """Complete the rows of a fix, whose error is inv(G' G) G' times the errors of the ranges."""
    ranging = rangings[0]
    gain = fix_gain(satellites, vector_at(position, 0))
    for column in range(len(satellites)):
        for i in range(3):
            if states[column] >= 0:
                rows.jacobian[i, states[column]] = gain[i, column]
                rows.innovation[i] -= gain[i, column] * arrays.mean[states[column]]
            for j in range(3):
                dilution = noise_scale**2 * gain[i, column] * gain[j, column]
                rows.noise[i, j] += dilution * ranging["white_sigma_m"] ** 2
                if len(rows.innovation) == 6:
                    rows.noise[3 + i, 3 + j] += dilution * ranging["rate_sigma_mps"] ** 2
