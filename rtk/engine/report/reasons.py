"""Why there is no fix, in one sentence that names the stage at which the epoch fell short."""

from rtk.engine.constants.errors import ATMOSPHERE
from rtk.engine.report.solutions import Outcome
from rtk.engine.settings import Settings
from rtk.engine.shortfall import Shortfall
from rtk.engine.solution import SatelliteCounts

NO_ROVER = "The rover has sent no observations yet."
SENTENCES = {
    Shortfall.NO_BASE: ("The base has sent no observations for this time; check its stream."),
    Shortfall.NOT_SIMULTANEOUS: (
        "A moving base must measure at the same instants as the rover, and it does not."
    ),
    Shortfall.NO_BASE_SOLUTION: (
        "The moving base has too few satellites for a position of its own."
    ),
    Shortfall.GROSS_CODES: (
        "The ranges of rover and base do not fit together; check both receivers' time tags."
    ),
    Shortfall.NO_PHASE: (
        "Rover and base share too few carrier phases; give both antennas more open sky."
    ),
    Shortfall.TOO_FEW_PHASES: ("Too few satellites have a clean carrier phase to check a fix."),
    Shortfall.RIVAL: (
        "No set of integers stands out yet; more satellites, bands or time will single one out."
    ),
    Shortfall.MISFIT: (
        "No set of integers fits the phases, as happens with strong multipath or obstruction."
    ),
    Shortfall.STEP_LIMIT: ("The integer search reached its step limit."),
    Shortfall.WEAK_GEOMETRY: (
        "The satellites that can be fixed do not give a centimetre position."
    ),
    Shortfall.WRONG_LENGTH: ("The best integers contradict the configured baseline length."),
    Shortfall.BASE_UNSETTLED: (
        "The base may have moved; its next position messages will tell, within a minute."
    ),
    Shortfall.ROVER_CONTRADICTS: (
        "The rover's ranges contradict its position by the base, as reflections make them do."
    ),
    Shortfall.BASE_CONTRADICTS: (
        "The base's ranges no longer match its position; it may have been moved or replaced."
    ),
    Shortfall.NUMERICAL: (
        "The filter restarted, since rounding errors had spoiled its covariance."
    ),
}

_NEEDED = 4
_UNDECIDED = Shortfall.RIVAL, Shortfall.MISFIT, Shortfall.WEAK_GEOMETRY


def explain(outcome: Outcome, counts: SatelliteCounts, settings: Settings) -> str | None:
    """None if the epoch is fixed."""
    shortfall, pairing, site = outcome.shortfall, outcome.pairing, outcome.pairing.site
    if shortfall is None:
        return None
    if site and site.misplaced_m and not pairing.shortfall:
        off_m = site.misplaced_m
        return f"The base position is {off_m:.0f} m from the base's own code solution; correct it."
    if shortfall in _UNDECIDED and (sentence := _atmosphere(outcome)):
        return sentence
    match shortfall:
        case Shortfall.NO_POSITION:
            return _no_position(counts)
        case Shortfall.NO_BASE_POSITION:
            return _no_base_position(site.station_id if site else "")
        case Shortfall.BASE_MOVED:
            return _base_moved(site.moved_m if site else 0.0)
        case Shortfall.STALE_BASE:
            return _stale(pairing.age_s, settings.max_age_s)
        case Shortfall.FEW_IN_COMMON:
            return _few_in_common(counts)
        case Shortfall.FIXING_OFF:
            return f"Integer fixing is off, since the estimator is set to {settings.estimator}."
        case Shortfall.FAILED_TEST:
            return f"The best set of integers does not pass the {settings.test} test."
    return SENTENCES[shortfall]


def _atmosphere(outcome: Outcome) -> str | None:
    """None unless the ionosphere differs by more than the phases' own errors."""
    problem, level = outcome.relative and outcome.relative.problem, outcome.ionosphere_mm_per_km
    if not (problem and level):
        return None
    km = problem.floats.weighted.length_m / 1000
    if level * km / 1000 < max(problem.typical_noise_m, ATMOSPHERE.notable_delay_m):
        return None
    if level >= ATMOSPHERE.disturbed_level * 1e6:
        return (
            f"The ionosphere is disturbed, at {level:.0f} mm/km over the {km:.1f} km to the base; "
            "a nearer base or more bands would help."
        )
    return (
        f"The base is {km:.0f} km away, and at that distance the ionosphere hides the integers "
        "for some minutes; a nearer base or more bands would shorten the wait."
    )


def _no_position(counts: SatelliteCounts) -> str:
    if counts.tracked < _NEEDED:
        return f"The rover tracks only {counts.tracked} satellites; give its antenna open sky."
    if counts.with_orbit <= _NEEDED and counts.with_orbit < counts.tracked:
        few = f"Only {counts.with_orbit}" if counts.with_orbit else "None"
        return (
            f"{few} of the {counts.tracked} tracked satellites have a valid "
            "ephemeris; enable ephemeris messages in a stream, or pass --nav."
        )
    return (
        f"The ranges of the {counts.with_orbit} satellites with an orbit give no position; "
        "check the antenna's view and the elevation mask."
    )


def _no_base_position(station_id: str) -> str:
    station = f" for station {station_id}" if station_id else ""
    return (
        f"The base has sent no position{station}; enable its message 1005 or 1006, "
        "or pass --base-ecef or --base-llh."
    )


def _base_moved(moved_m: float) -> str:
    return (
        f"The base's observations have moved by {moved_m:.2f} m and its position has not; "
        "if you moved it, update its position."
    )


def _stale(age_s: float, max_age_s: float) -> str:
    return f"The corrections are {age_s:.0f} s old, beyond the limit of {max_age_s:g} s."


def _few_in_common(counts: SatelliteCounts) -> str:
    return (
        f"Rover and base share only {counts.common} usable satellites of the rover's "
        f"{counts.with_orbit}; check that both track the same systems."
    )
