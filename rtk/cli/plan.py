"""`rtk plan`: success rates over a day, before going out."""

from datetime import UTC, date, datetime, time
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from rtk.cli import sky_options as sky
from rtk.cli.errors import WRONG_USAGE, fail
from rtk.cli.options import parse_date

if TYPE_CHECKING:
    from rtk.gnss.ephemeris import Ephemeris
    from rtk.simulation.planning.almanac import Almanac
    from rtk.simulation.planning.forecast import Outlook
    from rtk.simulation.planning.plan import Plan

_PICTURES = ".png", ".svg", ".pdf"


def command(
    place: sky.Place,
    day: Annotated[
        str | None,
        Option("--date", metavar="YYYY-MM-DD", help="In UTC; by default that of --nav, or today."),
    ] = None,
    nav: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Ephemerides, in place of nominal constellations; repeats."),
    ] = None,
    systems: sky.Systems = "GRECJ",
    bands: sky.Bands = 2,
    signals: sky.Signals = "",
    baseline: sky.Baseline = 500,
    epochs: Annotated[int, Option(metavar="N", help="Independent epochs in a session.")] = 1,
    interval: Annotated[float, Option(metavar="SECONDS", help="Time between them.")] = 30,
    model: Annotated[
        str, Option(metavar="NAME", help="geometry-based or geometry-free.")
    ] = "geometry-based",
    mode: Annotated[str, Option(metavar="NAME", help="kinematic or static.")] = "kinematic",
    elevation_mask: sky.ElevationMask = 10,
    code_sigma: Annotated[
        float, Option(metavar="METRES", help="Of one pseudorange at the zenith.")
    ] = 0.3,
    phase_sigma: Annotated[float, Option(metavar="METRES", help="The same for phase.")] = 0.003,
    ionosphere: sky.Ionosphere = 1,
    troposphere: sky.Troposphere = 0.3,
    out: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Write .png, .svg, .pdf or .csv; repeats.")
    ] = None,
) -> None:
    """Predict the success rate of ambiguity resolution over a day."""
    from rtk.simulation.planning import report
    from rtk.simulation.planning.forecast import forecast
    from rtk.simulation.planning.plan import Plan

    for path in out or ():
        _check_output(path)
    given_day = parse_date(day)
    ephemerides = _read_ephemerides(nav) if nav else []
    choices: dict[str, Any] = {"model": model, "mode": mode}  # the plan checks them
    try:
        plan = Plan(
            place=sky.parse_place(place),
            day=given_day or _usual_day(ephemerides),
            systems=systems.upper(),
            bands=bands,
            signals=sky.parse_signals(signals),
            baseline_m=baseline,
            epochs=epochs,
            interval_s=interval,
            elevation_mask_deg=elevation_mask,
            code_sigma_m=code_sigma,
            phase_sigma_m=phase_sigma,
            ionosphere_ppm=ionosphere,
            troposphere_ppm=troposphere,
            **choices,
        )
        almanac, orbits = _almanac(plan, ephemerides)
        outlooks = forecast(plan, almanac)
    except ValueError as error:
        fail(error, WRONG_USAGE)
    title = report.describe(plan, orbits)
    typer.echo(f"{title}\n\nThe worst start in each hour:\n{report.hourly_table(outlooks)}\n")
    typer.echo(report.verdict(outlooks))
    if not nav:
        typer.echo("Nominal constellations show what is typical. For the real hours, add --nav.")
    for path in out or ():
        _save(outlooks, title, path)


def _check_output(path: Path) -> None:
    from rtk.outputs.files import OutputError, check_writable

    suffix = path.suffix.lower()
    if suffix not in (*_PICTURES, ".csv"):
        fail(f"cannot tell the format of {path}; use .png, .svg, .pdf or .csv", WRONG_USAGE)
    if suffix in _PICTURES and not find_spec("matplotlib"):
        fail("a picture needs matplotlib; install it with: pip install 'rtk-engine[plot]'")
    try:
        check_writable(path)
    except OutputError as error:
        fail(error, WRONG_USAGE)


def _read_ephemerides(paths: list[Path]) -> list["Ephemeris"]:
    from rtk.gnss.ephemeris import Ephemeris
    from rtk.logs import Log, LogError

    try:
        ephemerides = [
            record for record in Log(paths).navigation() if isinstance(record, Ephemeris)
        ]
    except LogError as error:
        fail(error)
    if not ephemerides:
        fail("the --nav files hold no ephemerides; give a RINEX navigation file, or leave it out")
    return ephemerides


def _usual_day(ephemerides: list["Ephemeris"]) -> date:
    from rtk.gnss.time import to_calendar

    if not ephemerides:
        return datetime.now(UTC).date()
    return to_calendar(sorted(e.toe_ns for e in ephemerides)[len(ephemerides) // 2]).date()


def _almanac(plan: "Plan", ephemerides: list["Ephemeris"]) -> tuple["Almanac", str]:
    """The orbits, and a phrase that says where they are from."""
    from rtk.gnss.signals import SYSTEM_NAMES, system_of
    from rtk.gnss.time import from_utc
    from rtk.simulation.planning.almanac import REACH_DAYS, almanac_from, nominal_almanac

    noon_ns = from_utc(datetime.combine(plan.day, time(12)))
    if not ephemerides:
        return nominal_almanac(noon_ns), "nominal constellations"
    systems = {signal.system for signal in plan.tracked_signals()}
    almanac = almanac_from((e for e in ephemerides if system_of(e.satellite) in systems), noon_ns)
    found = [system_of(satellite) for satellite in almanac.elements["satellite"].tolist()]
    if not found:
        fail(
            f"the --nav files, from {_usual_day(ephemerides)}, have no healthy orbit of those"
            f" systems within {REACH_DAYS} days of {plan.day}; give others, or leave --nav out"
        )
    counts = ", ".join(f"{found.count(s)} {SYSTEM_NAMES[s]}" for s in sorted(systems))
    return almanac, f"the orbits of {counts} satellites"


def _save(outlooks: list["Outlook"], title: str, path: Path) -> None:
    from rtk.simulation.planning.report import csv_text

    try:
        if path.suffix.lower() in _PICTURES:
            from rtk.simulation.planning.plot import draw

            draw(outlooks, title, path)
        else:
            path.write_text(csv_text(outlooks))
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}; choose another place")
