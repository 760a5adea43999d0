"""The constants of the stage `errors`. All sigmas are of a difference between the receivers.

Each comment starts with the constant's origin, as `rtk.engine.constants` defines them.
"""

from typing import NamedTuple


class Signals(NamedTuple):
    """Sigmas are those of the strongest signals, and grow with a power of the attenuation."""

    elevation_power: float = 1.3  # physics: an antenna has 10 dB less gain at 10° than overhead
    envelope_dbps: float = 0.01  # policy: how fast the best C/N0 so far is forgotten
    white_m: float = 0.0012  # prior: a phase loop's noise; its variance follows the attenuation
    multipath_m: float = 0.002  # prior
    code_m: float = 0.35  # prior
    attenuation_power: float = 0.7  # prior: for the variances of multipath and code
    phase_by_code_power: float = 0.7  # prior: how far bad codes foretell bad phases
    multipath_s: float = 150.0  # physics: the fringe of a reflector 2 m away lasts some minutes
    multipath_path_m: float = 1.0  # physics: or until the rover has moved a few wavelengths
    wrap_cycles: float = 0.07  # chosen: the multipath from which a phase wraps
    wrap_gain: float = 15.0  # chosen: how much of the multipath's wander then stays
    scatterer_s: float = 2e6  # chosen: the float baseline's variance for each unit of that walk
    displacement_m: float = 0.04  # chosen: the least error of a float baseline
    antenna_shift_m: float = 0.5  # chosen: when all phases go and their codes stay, as under a hand
    covered_from_db: float = 8.0  # chosen: trees and streets leave a quarter of the signals better
    covered_m_per_db: float = 0.02  # chosen


class Biases(NamedTuple):
    """What no residual shows before the fix, and so must be foretold from the other cues."""

    phase_m: float = 0.002  # physics: uncalibrated antennas
    echo_m: float = 0.0009  # checked: the phase's multipath bias, where codes are as their prior
    own_code_power: float = 0.5  # checked: how it follows the signal's code noise
    pooled_code_power: float = 1.1  # chosen: and that of all signals
    shared_share: float = 0.5  # chosen: of its variance, common to the satellite's bands
    diffraction_m_per_db: float = 0.003  # checked: the detour that goes with a fade (Brunner 1999)
    diffraction_from_db: float = 3.0  # physics: antennas' patterns differ by so much
    fade_dbps: float = 2.0  # chosen: how fast a fade is forgotten
    outlier_odds: float = 0.015  # checked: at the noise below
    outlier_cycles: float = 0.05  # definition
    outlier_power: float = 0.9  # chosen: how the odds follow the variance
    outlier_fade_power: float = 0.4  # chosen: and the loss of power
    code_m: float = 0.07  # physics: group delays of antennas and front ends
    code_share: float = 1.5  # chosen: of the variance of a code's mean, where that is large
    code_displacement: float = 0.5  # chosen: of that excess, for the baseline
    code_echo_m: float = 0.4  # chosen: what counts as large
    glonass_code_m: float = 1.0  # prior: unlike receivers' biases between the channels


class Learning(NamedTuple):
    phase_window_s: float = 20.0  # physics: parts multipath from white noise
    code_window_s: float = 30.0  # physics: a code's multipath lasts about so long
    ionosphere_window_s: float = 200.0  # physics: parts the ionosphere from multipath
    memory_s: float = 60.0  # policy: of a signal's variance
    memory_epochs: float = 8.0  # statistics: fewer give no variance
    signal_prior: float = 2.0  # prior: samples' worth of the pooled factor in a signal's own
    pooled_prior: float = 3.0  # prior: samples' worth of the prior in the pooled factor
    least_factor: float = 0.1  # policy: no signal is taken for better than a third of its prior
    gross_sigmas: float = 300.0  # physics: 100 m, which echoes never add to most codes
    clipped_sigmas: float = 10.0  # numerics: a gross error teaches no more than this


class Atmosphere(NamedTuple):
    wet_at_1_km_m: float = 0.003  # physics: the zenith delay, as Kolmogorov's turbulence has it
    wet_per_rise: float = 5e-5  # physics: the wet refractivity near the ground
    wet_max_m: float = 0.1  # physics: the error of a standard atmosphere
    turbulence_at_1_km_m: float = 0.0006  # chosen: of one line of sight, at the zenith
    turbulence_max_m: float = 0.003  # chosen
    tilt_at_1_km_m: float = 0.0015  # physics: a gradient of the delay shifts a position sideways
    tilt_max_m: float = 0.01  # physics: by about seven times its usual millimetre or so
    ionosphere_s: float = 1800.0  # physics: the period of travelling disturbances
    field_m: float = 850e3  # checked: the correlation length between pierce points
    fine_level: float = 1.5e-6  # chosen: of the structure that no two rays share
    fine_m: float = 20e3  # chosen: its size, beyond which it adds no more
    model_error_m: float = 1.0  # checked: of the broadcast vertical delay
    ionosphere_rate_s: float = 60.0  # chosen: a delay is at least what it wanders in this time
    ionosphere_from_m: float = 400.0  # physics: nearer, even 30 mm/km is a centimetre
    ionosphere_scale_m: float = 300e3  # physics: the size of those disturbances
    mimic_m: float = 0.004  # physics: the multipath of a geometry-free phase
    mimic_share: float = 4.0  # physics: that combination has four times the variance of a phase
    notable_delay_m: float = 0.01  # physics: a twentieth of a cycle starts to delay a fix
    disturbed_level: float = 5e-6  # physics: quiet days at mid-latitudes stay below it
    level_memory_s: float = 120.0  # policy
    level_likelihood_power: float = 0.5  # chosen: the satellites' delays are not independent
    level_floor: float = 1e-4  # policy: no level is ruled out, as a storm may start at any time


SIGNALS, BIASES = Signals(), Biases()
LEARNING, ATMOSPHERE = Learning(), Atmosphere()
# prior: from a quiet night at mid-latitudes to a storm, in metres of vertical delay a metre
IONOSPHERE_LEVELS = (0.4e-6, 1.2e-6, 3.6e-6, 11e-6, 33e-6)
IONOSPHERE_LEVEL_ODDS = (0.3, 0.4, 0.2, 0.07, 0.03)
# checked, and physics for storms, whose structure is fine: a ray's own share of the variance
IONOSPHERE_OWN_SHARES = (0.15, 0.15, 0.3, 1.0, 1.0)
