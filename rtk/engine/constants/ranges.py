"""The constants of the first two stages, `ranges` and `pairing`, and of the robust fit.

Each comment starts with the constant's origin, as `rtk.engine.constants` defines them.
"""

from typing import NamedTuple

from rtk.gnss.time import SECOND_NS

# The robust fit


class Robustness(NamedTuple):
    half_weight_sigmas: float = 2.5  # statistics: normal errors then keep 95% of their information
    max_rounds: int = 30  # numerics: gross errors need ten to fifteen
    settled_sigmas: float = (
        0.1  # numerics: a round that moves no residual's pull by more is the last
    )
    small_square: float = 0.01  # numerics: keeps the logarithm of a perfect fit finite
    mean_log_square: float = -1.0  # statistics: the mean of log(x² + 0.01) for a unit normal x


ROBUSTNESS = Robustness()

# Arcs and signs

MAX_CN0_DBHZ = 70.0  # physics: the strongest signals reach the ground at 55


class SignTest(NamedTuple):
    least_m: float = 10.0  # physics: a change of range well above the noise of a code
    share: float = 0.2  # physics: of that change, which covers the noise, slips and the ionosphere
    start_share: float = 1e-3  # receivers: of the range, within which most start a phase
    longest_s: float = 300.0  # physics: most ranges' rates change by under that share


class OwnSigmas(NamedTuple):
    """A receiver's sigmas for a signal of this C/N0. Tracking noise goes with its inverse root."""

    cn0_dbhz: float = 45.0
    code_m: float = 0.3  # receivers: what u-blox's state under open sky
    phase_cycles: float = 0.004  # physics: a phase lock loop of 20 Hz


SIGN_TEST, OWN_SIGMAS = SignTest(), OwnSigmas()
SIGN_CHECK_NS = 900_000_000  # physics: once a second, in which most ranges change by over 100 m

# The single-point solution

MAX_ITERATIONS = 10  # Gauss-Newton needs five from the Earth's centre
LINEAR_WITHIN_M = 30.0  # geometry: the range model is then linear to 0.1 mm
SETTLED_WITHIN_M = 1e5  # geometry: elevations are then right to a degree
SYSTEM_BIAS_M = 20.0  # receivers: their delays differ between systems by some tens of nanoseconds
MAX_RESIDUAL_SIGMAS = 30.0  # physics: no reflection leaves residuals so large throughout
MAX_RATE_SIGMAS = 20.0  # likewise
SUSPECT_SPEED_MPS = 50.0  # geometry: Doppler values of the wrong sign fit hundreds, if anything
STRONG_FADING_DBPS = (
    0.01  # physics: a strong level outlasts a bridge, and follows the sky's turning
)
NOISE_MEMORY_S = 30.0  # physics: multipath's correlation time on foot or at rest
CAUTION_REDUNDANCY = 2.0  # statistics: about Student's variance, r / (r - 2), kept finite


class RangeNoise(NamedTuple):
    """`python -m tools.single_point` holds these against the real cases."""

    satellite_m: float = 1.2  # physics: broadcast orbit and clock, and biases between codes
    tracking_m: float = 0.3  # as `OwnSigmas.code_m`; its variance goes with the attenuation
    echo_m: float = 0.6  # receivers: u-blox's code sigma, too, doubles with each 3 dB lost
    longest_echo_m: float = 100.0  # physics: a third of a chip of the C/A code
    rate_mps: float = 0.03  # physics: a sixth of a hertz
    ionosphere_share: float = 0.3  # physics: of its model's error, what each ray has of its own
    strong_within_db: float = 6.0  # physics: satellites' powers and bands differ this much
    unlocked_attenuation: float = 10.0  # receivers: they lose the phase 10 dB or more below strong


RANGE_NOISE = RangeNoise()

# Gross faults

GROSS_M = 50.0  # physics: a healthy satellite's orbit and clock are right to a few metres
GROSS_SIGMAS = 6.0  # statistics: not by chance
SUSPECT_FACTOR = GROSS_SIGMAS**2  # the fit as a whole is so far off
SOUND_REDUNDANCY = 1  # statistics: without a spare range, any exclusion fits
EPOCHS_TO_NAME = 3  # receivers: a satellite just found may be a millisecond off for an epoch or two
ADRIFT_MPS = 0.05  # physics: an orbit 300 m off drifts so; the ionosphere, even in storms, does not
CONTRADICTION_M, CONTRADICTION_SIGMAS = GROSS_M, GROSS_SIGMAS  # between two positions

# Pairing

SAME_INSTANT_NS = 25_000_000  # receivers tag one instant up to 20 ms apart; half a step at 20 Hz
MOVING_BASE_WAIT_NS = 3 * SECOND_NS  # links: a radio or mobile link is seldom later than this
BASE_HISTORY_EPOCHS = 1200  # links: a rover's stream may lag the base's by a minute at 20 Hz
COMPLETE_SHARE = 0.75  # formats: a lost MSM takes a system, a quarter of the satellites or more
COMPLETE_WITHIN_NS = 5 * SECOND_NS  # physics: satellite clocks wander under 2 cm in this time

# Geometry: at this distance tides and wind-up differ by 0.2 mm between the receivers, and a new
# ephemeris or ionosphere model steps a difference by a few millimetres at most.
FAR_FROM_M = 2000.0
MODEL_BLEND_S = 900.0  # physics: the orbit's and ionosphere's own errors change about as slowly

# The base's trends

TREND_STEP_NS = 10 * SECOND_NS  # physics: over less, tracking noise hides a good clock's walk
SKY_RATE_RADPS = 1.5e-4  # physics: how fast a line of sight turns, at two orbits a day


class TrendModel(NamedTuple):
    """The figures said to be measured are those that `python -m tools.ageing` prints."""

    rate_mps: float = 0.0015  # measured: the rms of a residual's rate, by day in the tropics
    walk_m2ps: float = 3e-5  # measured: 3 cm in 30 s, as the noisier satellite clocks do
    least_walk_m2ps: float = 4e-7  # physics: 2 mm of tracking noise in one step
    # Measured: halving or doubling either of these changes the errors by a few percent.
    rate_memory_s: float = 200.0
    ionosphere_memory_s: float = 30.0
    walk_memory_steps: float = 20.0  # statistics: a variance is then known to a quarter
    alike_share: float = 0.2  # statistics: two slips seldom agree so well
    lowest_rad: float = 0.087  # physics: under five degrees the troposphere is beyond its model
    forget_after_s: float = 600.0  # physics: travelling disturbances turn about in this time
    outlier_square: float = 16.0  # statistics: four sigmas
    least_dispersion: float = 0.2  # physics: nearer bands, such as E5a and E5b, show only noise


TREND_MODEL = TrendModel()

# The base's steps

LEAST_MOVE_M = 0.05  # users: half of the error at which a fix counts as wrong
FIRM_SIGMA_M = 0.15  # physics: phases that tell a step this well have ruled out a cycle of it
PRECISE_SIGMA_M = 0.025  # users: a step known this well costs no more than a fix's own error
FEWEST_TO_VOUCH = 4  # geometry: satellites, for three coordinates and the clock
STEP_SIGMAS = 6.0  # statistics: odds of 1e7 against chance in three dimensions
MISFIT_CAP = 16.0  # statistics: in squared sigmas; a range that is further off has slipped
MOVE_PENALTY = 2.5 * MISFIT_CAP  # a move must explain more than two slips would
RIVAL_MARGIN = 14.0  # statistics: in squared sigmas, odds of 1000 to 1 between sets of integers
SEARCHED_PHASES = 24  # enough for those odds, and searched within a millisecond
SEARCH_STEP_LIMIT = 20_000  # likewise
FEWEST_FRACTIONS = 8  # statistics: five more than the step has coordinates
MISFIT_LIMIT = 2.0  # statistics: the mean square that eight true fractions exceed once in 25
FADED_CYCLES = 0.2  # statistics: a fraction with this sigma has lost half of its mean cosine
# Geometry: a step of this size is linear to 3 cm, and the air alike at both ends.
LINEAR_STEP_M, STEP_ERROR_SHARE = 1000.0, 1e-3


class ChangeNoise(NamedTuple):
    """Of the change between two epochs, at the zenith. The variance grows with the slant."""

    phase_m: float = 0.003  # physics: tracking noise of 2 mm in each
    code_m: float = 0.4  # physics: noise and multipath of 0.3 m in each
    parting_square: float = 9.0  # statistics: three sigmas between two bands
    least_dispersion: float = TREND_MODEL.least_dispersion


CHANGE_NOISE = ChangeNoise()

# The base's position

POSITION_WAIT_NS = 60 * SECOND_NS  # links: casters repeat 1005 or 1006 at least once a minute
SAME_PLACE_M = 0.001  # formats: RTCM rounds to 0.1 mm, and so does RINEX
CHECK_EVERY_NS = 10 * SECOND_NS  # physics: a code solution's error changes little in less
DOUBT_BEYOND_M = 30.0  # physics: more than the error of a code solution under open sky
DOUBT_SIGMAS = 4.0  # statistics: of the code solution, in three dimensions together
DOUBTS_TO_SAY_SO = 3  # physics: checks in a row, which outlast a burst of multipath
CERTAIN_BEYOND_M = 1000.0  # physics: no reflection is so long
