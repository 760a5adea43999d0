"""The points at which an epoch can fall short of a fix. `report.reasons` puts them in words."""

from enum import Enum, auto


class Shortfall(Enum):
    # Ranges
    NO_POSITION = auto()
    # Pairing
    NO_BASE = auto()
    STALE_BASE = auto()
    NOT_SIMULTANEOUS = auto()
    NO_BASE_SOLUTION = auto()
    NO_BASE_POSITION = auto()
    BASE_MOVED = auto()
    BASE_UNSETTLED = auto()
    BASE_CONTRADICTS = auto()
    ROVER_CONTRADICTS = auto()
    FEW_IN_COMMON = auto()
    # Errors
    GROSS_CODES = auto()
    # Filter
    NO_PHASE = auto()
    NUMERICAL = auto()
    # Integers
    FIXING_OFF = auto()
    TOO_FEW_PHASES = auto()
    STEP_LIMIT = auto()
    MISFIT = auto()
    RIVAL = auto()
    WRONG_LENGTH = auto()
    FAILED_TEST = auto()
    WEAK_GEOMETRY = auto()
