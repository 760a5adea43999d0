"""One rover's engine: it takes records, runs each epoch through the stages, and reports."""

from rtk.engine.pairing.base import BaseStation
from rtk.engine.pairing.pairer import Pairer, Pairing
from rtk.engine.ranges.rover import Rover, Standalone
from rtk.engine.relative import RelativeSolver
from rtk.engine.report import solutions
from rtk.engine.report.reporter import Reporter
from rtk.engine.settings import Settings
from rtk.engine.solution import Event, SkySignal, Solution, Status
from rtk.gnss.arrays import Floats
from rtk.gnss.observations import Epoch
from rtk.gnss.records import LeapSeconds, Navigation, Record, StationEquipment, check_record


class Engine:
    """Give it the base's records and the rover's as they come; rover epochs return solutions.

    Engines for several rovers can share one `base`, which then takes the base's records itself.
    """

    def __init__(self, settings: Settings | None = None, base: BaseStation | None = None) -> None:
        if not isinstance(settings, Settings | None):
            kind = type(settings).__name__
            raise TypeError(f'Engine takes settings, not {kind}; pass rtk.Settings(mode="static")')
        settings = settings or Settings()
        self._base = base or BaseStation(settings)
        self._rover = Rover(settings, self._base.model)
        self._pairer = Pairer(settings, self._base, self._rover.antenna)
        self._solver = RelativeSolver(settings)
        self._reporter = Reporter(settings, self._base)

    def _pair(self, epoch: Epoch) -> tuple[Standalone, Pairing] | None:
        tracked = self._rover.track(epoch)
        due = tracked and self._pairer.release(tracked)
        if due is None:
            return None
        rover = self._rover.locate(due)  # 1. ranges
        return rover, self._pairer.pair(rover)  # 2. pairing

    def _solve(self, epoch: Epoch) -> Solution | None:
        if (paired := self._pair(epoch)) is None:
            return None
        rover, pairing = paired
        pair = pairing.pair
        relative = self._solver.solve(pair) if pair else None  # 3. errors, 4. filter, 5. integers
        return self._reporter.report(rover, pairing, relative)  # 6. report

    def add_base(self, record: Record) -> None:
        check_record(record, "add_base")
        self._reporter.events.extend(self._base.add(record))

    def add_navigation(self, record: Record) -> None:
        """Read ahead: keep an orbit or ionosphere model for whenever it holds. Ignores the rest."""
        check_record(record, "add_navigation")
        if isinstance(record, Navigation):
            self._base.add_navigation(record, read_ahead=True)

    def add_rover(self, record: Record) -> Solution | None:
        """The solution, if the record is an epoch and has one; `status` tells why if not."""
        check_record(record, "add_rover")
        if isinstance(record, Epoch):
            return self._solve(record)
        if isinstance(record, Navigation):
            self._base.add_navigation(record)
        elif isinstance(record, LeapSeconds):
            self._reporter.leap_seconds = record.count
        elif isinstance(record, StationEquipment):
            self._rover.antenna.add(record)
        return None

    def catch_up(self) -> None:
        """Optional, once a solution has gone out: do now what would delay the next one."""
        self._solver.catch_up()

    @property
    def status(self) -> Status:
        return self._reporter.status

    def take_events(self) -> list[Event]:
        events = list(self._reporter.events)
        self._reporter.events.clear()
        return events

    def sky(self) -> list[SkySignal]:
        """The signals of the latest epoch."""
        return solutions.sky(self._reporter.latest) if self._reporter.latest else []

    def float_ambiguities(self) -> tuple[Floats, Floats] | None:
        """The latest epoch's double-difference ambiguities in cycles, and their covariance."""
        latest = self._reporter.latest
        relative = latest and latest.relative and self._solver.in_full()
        if not (relative and relative.problem and relative.ambiguities.total):
            return None
        return relative.problem.double_differences()
