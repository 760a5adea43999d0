"""A day's forecast in words and as a table."""

import math
from collections.abc import Sequence
from itertools import groupby

from rtk.gnss.signals import SYSTEM_LETTERS, code_name
from rtk.simulation.planning.forecast import GOAL, Outlook
from rtk.simulation.planning.plan import Plan

_ROW = "{:>5}  {:>10}  {:>11}  {:>7}  {:>6}  {:>12}  {:>12}"
SMALLEST_FAILURE_RATE = 1e-12  # no model of the errors holds further out


def describe(plan: Plan, orbits: str) -> str:
    """Three lines that say what was assumed."""
    signals = " ".join(SYSTEM_LETTERS[s.system] + code_name(s.code) for s in plan.tracked_signals())
    epochs = "1 epoch" if plan.epochs == 1 else f"{plan.epochs} epochs {plan.interval_s:g} s apart"
    model = plan.model if plan.model == "geometry-free" else f"{plan.model}, {plan.mode}"
    return (
        f"{plan.day} at {plan.place.lat_deg:g}, {plan.place.lon_deg:g}, with {orbits}\n"
        f"Signals {signals} above {plan.elevation_mask_deg:g} degrees\n"
        f"Baseline {plan.baseline_m / 1000:g} km, {epochs}, {model}"
    )


def hourly_table(outlooks: Sequence[Outlook]) -> str:
    """The worst start of each hour."""
    titles = "UTC", "satellites", "ambiguities", "fixable", "ADOP", "success rate", "failure rate"
    lines = [_ROW.format(*titles)]
    for _, hour in groupby(outlooks, lambda outlook: outlook.start.hour):
        worst = max(hour, key=lambda outlook: outlook.failure_rate)
        adop = "-" if worst.adop_cycles is None else f"{worst.adop_cycles:.3f}"
        counts = worst.satellites, worst.ambiguities, worst.fixable
        rates = _percent(worst), _failure_text(worst.failure_rate)
        lines.append(_ROW.format(f"{worst.start:%H:%M}", *counts, adop, *rates))
    return "\n".join(lines)


def verdict(outlooks: Sequence[Outlook]) -> str:
    share = sum(outlook.success_rate >= GOAL for outlook in outlooks) / len(outlooks)
    worst = max(outlooks, key=lambda outlook: outlook.failure_rate)
    best = min(outlooks, key=lambda outlook: outlook.failure_rate)
    if not best.ambiguities:
        return "Too few satellites are in view all day; add systems, or lower the elevation mask."
    return (
        f"The success rate reaches {GOAL:.1%} for {math.floor(share * 100)}% of the day. "
        f"Best: {_percent(best)} at {best.start:%H:%M}. "
        f"Worst: {_percent(worst)} at {worst.start:%H:%M}."
    )


def csv_text(outlooks: Sequence[Outlook]) -> str:
    lines = ["time,satellites,ambiguities,fixable,adop,success_rate,failure_rate"]
    for outlook in outlooks:
        adop = "" if outlook.adop_cycles is None else f"{outlook.adop_cycles:.4f}"
        lines.append(
            f"{outlook.start:%Y-%m-%dT%H:%M:%SZ},{outlook.satellites},{outlook.ambiguities},"
            f"{outlook.fixable},{adop},{outlook.success_rate:.9f},{outlook.failure_rate:.3e}"
        )
    return "\n".join(lines) + "\n"


def _percent(outlook: Outlook) -> str:
    """Never rounded up to a certainty."""
    return f"{outlook.success_rate:.3%}" if outlook.failure_rate > 1e-5 else "> 99.999%"


def _failure_text(rate: float) -> str:
    return f"< {SMALLEST_FAILURE_RATE:.0e}" if rate < SMALLEST_FAILURE_RATE else f"{rate:.1e}"
