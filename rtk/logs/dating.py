"""Finding the week for RTCM observations, which give only the time into it."""

from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from statistics import median_low

from rtk.gnss.ephemeris import Ephemeris
from rtk.gnss.observations import Epoch
from rtk.logs.file import LogFile, ReceiverFile

_EPHEMERIDES_TO_ASK = 200


def time_told_by(files: Sequence[LogFile]) -> int | None:
    """A time near the start of the first file that has one."""
    return next(filter(None, map(_own_time_ns, files)), None)


def _own_time_ns(file: LogFile) -> int | None:
    if isinstance(file, ReceiverFile):
        return file.own_time_ns()
    times_ns = []
    with closing(file.records(quiet=True)) as records:
        for record in islice(records, _EPHEMERIDES_TO_ASK):
            if isinstance(record, Epoch):
                return record.time_ns
            if isinstance(record, Ephemeris):
                times_ns.append(record.toe_ns)
    return median_low(times_ns) if times_ns else None  # navigation files carry stale records
