"""The error-state Kalman filter of one vehicle on its own sensors (thesis chapter 2, corrected)."""

from grimmsim.core.timebase import to_ns
from grimmsim.geometry.rotation import vector_at
from grimmsim.navigation.innovation import FilterLog
from grimmsim.navigation.journal import Entry, Journal
from grimmsim.navigation.layout import GYRO_BIAS, Arrays
from grimmsim.navigation.models.no_slip import NoSlip, NoSlipSchedule
from grimmsim.navigation.protocol import FilterSetup, Input
from grimmsim.navigation.settings import NavigationSettings
from grimmsim.navigation.slot import Slot
from grimmsim.records import Array
from grimmsim.specs import ZERO, Triple


class InsFilter:
    """An error-state extended Kalman filter: 15 inertial states, and those that the vehicle's sensors add.

    It files each measurement in the journal with the model of its kind, and runs the journal when it is read.
    """

    def __init__(self, setup: FilterSetup, settings: NavigationSettings, parts: int = 1) -> None:
        self.setup = setup
        self.log = FilterLog()
        self.slot = Slot(setup.vehicle, settings, setup.start, parts)
        self._delay = settings.delay
        self._max_age_ns = to_ns(settings.max_age_s)
        self._models = dict(self.slot.models)
        self._no_slip = NoSlipSchedule(settings.no_slip_settings, setup.start.stamp_ns)
        self._known_ns = setup.start.stamp_ns  # by when all that has been retired had arrived
        self._last_read: tuple[int, Array] | None = None  # an estimate, with its stamp, until the next record is filed
        self._add_aid()
        self._journal = Journal(self.slot.state, setup.start.stamp_ns, self._max_age_ns, self._advance, self._retire)

    def take(self, record: Input, now_ns: int) -> None:
        if (model := self._models.get(type(record))) is None:
            return
        if times := self._place(record.stamp_ns, now_ns):
            applied_ns, valid_ns = times
            self._add(Entry((applied_ns, model.order, record.stamp_ns), model, record, valid_ns, now_ns))
        if record.stamp_ns >= self.setup.start.stamp_ns:
            self.log.arrivals_ns[model.kind, times is not None].append(now_ns)

    def estimate(self, now_ns: int) -> Array:
        """Never change it: the next reader of that instant is given the same array."""
        if self._last_read is None or self._last_read[0] != now_ns:
            self._run_until(now_ns)
            self._last_read = now_ns, self._describe(now_ns)
        return self._last_read[1]

    def settled_yaw_rate_bias(self, now_ns: int) -> float:
        """The gyro bias as of `max_age_s` ago, which the order of arrival cannot affect."""
        return self._settled(now_ns).mean.item(GYRO_BIAS + 2)

    def settled_estimate(self, now_ns: int) -> tuple[Array, Triple]:
        """An array of one ESTIMATE of that instant, and the rotation that then took the IMU's samples to body axes."""
        arrays = self._settled(now_ns)
        estimate = self.slot.estimate_from(arrays, arrays.solutions["stamp_ns"].item(self.slot.index))
        first = arrays.solutions["mount_state"].item(self.slot.index)
        return estimate, vector_at(arrays.mean, first) if first >= 0 else ZERO

    def forget_accounts(self) -> None:
        """Drop what only a run's tables need, which grows without end."""
        self.log = FilterLog(self.log.keeps_innovations)

    def close(self, now_ns: int) -> FilterLog:
        self.estimate(now_ns)
        self._journal.close()
        return self.log

    def _add_aid(self) -> None:
        """Where a filter that takes aid adds its models and memories, before the first snapshot."""

    def _add(self, entry: Entry) -> Entry:
        """As the journal's `add`."""
        self._last_read = None
        return self._journal.add(entry)

    def _settled(self, now_ns: int) -> Arrays:
        """It runs no further than it must, or a record of the present that is still to come would rewind it."""
        self._run_until(now_ns - self._max_age_ns)
        return self._journal.settled(now_ns)

    def _run_until(self, now_ns: int) -> None:
        """Apply all that is due."""
        while self._no_slip.next_ns <= now_ns:
            due = self._no_slip.pop()
            model = self._models[NoSlip]
            self._add(Entry((due.stamp_ns, model.order, 0), model, due, due.stamp_ns))
        self._journal.run_until(now_ns)

    def _describe(self, now_ns: int) -> Array:
        """The estimate, once it has run until now."""
        estimate = self.slot.estimate(now_ns)
        self.slot.state.last_read = now_ns, estimate
        return estimate

    def _place(self, valid_ns: int, now_ns: int) -> tuple[int, int] | None:
        """The delay policy: when to apply a record, and when to take it as valid. None if it is out of reach."""
        if abs(now_ns - valid_ns) > self._max_age_ns or valid_ns < self.setup.start.stamp_ns:
            return None
        if self._delay == "rewind":
            return valid_ns, valid_ns
        return now_ns, valid_ns if self._delay == "extrapolate" else now_ns

    def _advance(self, until_ns: int) -> None:
        self.slot.state.last_read = None
        self.slot.advance(self.setup.imu.samples, until_ns)

    def _retire(self, entry: Entry) -> None:
        """A decision dates from when the data before it had arrived, since nobody could act on it sooner."""
        self._known_ns = max(self._known_ns, entry.arrived_ns, entry.key[0])
        stamp_ns = self._known_ns if isinstance(entry.outcome, list) else entry.key[0]
        self.log.note(stamp_ns, entry.model.kind, entry.outcome)
