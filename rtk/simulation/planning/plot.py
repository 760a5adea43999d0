"""A day's forecast as a picture."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtk.simulation.planning.forecast import GOAL, Outlook
from rtk.simulation.planning.report import SMALLEST_FAILURE_RATE

_BLUE, _GREEN, _GREY = "#2563c9", "#0fa573", "#6b7280"


def draw(outlooks: Sequence[Outlook], title: str, path: Path) -> None:
    figure = Figure(figsize=(9, 7.5), layout="constrained")
    figure.suptitle(title, fontsize=10, parse_math=False, wrap=True)
    rates, adop, counts = figure.subplots(3, sharex=True, height_ratios=(2, 1, 1))
    hours = [outlook.start.hour + outlook.start.minute / 60 for outlook in outlooks]
    _draw_rates(rates, hours, [outlook.failure_rate for outlook in outlooks])
    adop.plot(hours, [outlook.adop_cycles or np.nan for outlook in outlooks], color=_BLUE)
    adop.set(ylabel="ADOP (cycles)", ylim=(0, adop.get_ylim()[1] * 1.1))
    for name, label, colour, width in (
        ("satellites", "satellites", _GREY, 1.5),
        ("ambiguities", "ambiguities", _BLUE, 3),
        ("fixable", f"fixable at {GOAL:.1%}", _GREEN, 1.5),
    ):
        values = [getattr(outlook, name) for outlook in outlooks]
        counts.step(hours, values, where="mid", label=label, color=colour, linewidth=width)
    counts.set(xlabel="Start of the session (hours, UTC)", xlim=(0, 24), xticks=range(0, 25, 3))
    counts.set(ylabel="Count", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    for axes in (rates, adop, counts):
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)


def _draw_rates(axes: Axes, hours: list[float], failure_rates: list[float]) -> None:
    """The scale counts nines, since all that matters happens close to 100%."""
    nines = -np.log10(np.maximum(failure_rates, SMALLEST_FAILURE_RATE))
    goal = -np.log10(1 - GOAL)
    top = max(int(np.ceil(nines.max())), 4)
    axes.axhspan(goal, top + 0.3, color=_GREEN, alpha=0.08)
    axes.axhline(goal, color=_GREEN, linewidth=1)
    axes.plot(hours, nines, color=_BLUE)
    ticks = range(0, top + 1, 1 if top <= 7 else 3)
    labels = [f"{1 - 10.0**-tick:.{max(tick - 2, 0)}%}" for tick in ticks]
    axes.set_yticks(ticks, labels)
    axes.set(ylabel="Success rate", ylim=(0, top + 0.3))
