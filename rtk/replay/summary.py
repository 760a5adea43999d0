"""What a replay came to for one rover."""

import re
from collections import Counter

from rtk.engine.solution import Fix, Status
from rtk.gnss.time import SECOND_NS

_NUMBER = re.compile(r"[\d.]+")
_MOST_REASONS = 64


class Summary:
    def __init__(self) -> None:
        self.epochs: Counter[Fix | None] = Counter()
        self._first_ns: int | None = None
        self._last_ns = 0
        self._status: Status | None = None
        self._first_fix_ns: int | None = None
        # Reasons that differ only in their numbers count as one.
        self._reason_counts: Counter[str] = Counter()
        self._reasons: dict[str, str] = {}

    def add(self, status: Status) -> None:
        if status is self._status or status.time_ns is None:
            return  # the engine passed over the epoch, or holds it for a moving base's
        self._status = status
        self.epochs[status.fix] += 1
        self._first_ns = self._first_ns or status.time_ns
        self._last_ns = status.time_ns
        if self._first_fix_ns is not None:
            return
        if status.fix is Fix.FIXED:
            self._first_fix_ns = status.time_ns
        elif status.reason:
            kind = _NUMBER.sub("", status.reason)
            if kind in self._reasons or len(self._reasons) < _MOST_REASONS:
                self._reason_counts[kind] += 1
                self._reasons[kind] = status.reason

    @property
    def positions(self) -> int:
        return self.epochs.total() - self.epochs[None]

    @property
    def commonest_reason(self) -> str:
        """Why the epochs before the first fix were not fixed."""
        if not self._reasons:
            return "The rover sent no observations."
        return self._reasons[self._reason_counts.most_common(1)[0][0]]

    def share(self, fix: Fix | None) -> str:
        """Never rounded to 0% or 100% unless it is exactly that."""
        count, total = self.epochs[fix], self.epochs.total()
        percent = 100 * count / max(total, 1)
        return f"{min(max(percent, 0.1), 99.9) if 0 < count < total else percent:.1f}%"

    def lines(self) -> list[str]:
        if self._first_ns is None:
            return ["No epochs."]
        shares = ", ".join(
            f"{self.share(fix)} {fix or 'without a position'}"
            for fix in (*Fix, None)
            if self.epochs[fix] or fix is Fix.FIXED
        )
        epochs = counted(self.epochs.total(), "epoch")
        return [
            f"{epochs} over {duration(self._last_ns - self._first_ns)}: {shares}.",
            f"Never fixed: {self.commonest_reason}"
            if self._first_fix_ns is None
            else f"First fix after {duration(self._first_fix_ns - self._first_ns)}.",
        ]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def duration(span_ns: int) -> str:
    span_s = round(span_ns / SECOND_NS, 1)
    if span_s < 120:
        return f"{span_s:g} s"
    minutes, seconds = divmod(round(span_s), 60)
    return (
        f"{minutes} min {seconds} s"
        if minutes < 120
        else "{} h {} min".format(*divmod(minutes, 60))
    )
