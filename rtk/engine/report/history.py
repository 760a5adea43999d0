"""How long the solution has been in its state, and the events that mark lasting changes."""

from rtk.engine.solution import Event, Fix, Status
from rtk.gnss.time import SECOND_NS

# Each position has the true state. Events wait this long, so that a flicker raises none.
_DEBOUNCE_S = 2.0


class FixHistory:
    def __init__(self) -> None:
        self._fix: Fix | None = None
        self._fix_since_ns = 0
        self._fixed_or_not_since_ns = 0
        self._announced_fixed = False

    def time_in_fix_s(self, time_ns: int, fix: Fix | None) -> float:
        return max(time_ns - self._fix_since_ns, 0) / SECOND_NS if fix is self._fix else 0.0

    def add(self, time_ns: int, status: Status) -> list[Event]:
        is_fixed = status.fix is Fix.FIXED
        if is_fixed != (self._fix is Fix.FIXED):
            self._fixed_or_not_since_ns = time_ns
        if status.fix is not self._fix:
            self._fix, self._fix_since_ns = status.fix, time_ns
        lasted_s = abs(time_ns - self._fixed_or_not_since_ns) / SECOND_NS
        if is_fixed == self._announced_fixed or lasted_s < _DEBOUNCE_S:
            return []
        self._announced_fixed = is_fixed
        if is_fixed:
            return [Event(time_ns, "fix_gained", f"Fixed on {status.counts.fixed} satellites.")]
        return [Event(time_ns, "fix_lost", status.reason or "The fix was lost.")]
