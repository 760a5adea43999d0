"""The constants of the stage `integers`: the faults, the search's effort, and what is a fix.

Each comment starts with the constant's origin, as `rtk.engine.constants` defines them.
"""

from typing import NamedTuple


class Faults(NamedTuple):
    """Priors of what may be wrong with a satellite, or with the model as a whole."""

    satellite_weight: float = 10.0  # prior: worth so many satellites beside the epoch's own
    path_m: float = 0.4  # physics: two cycles, so that any fraction of one is as likely
    path_share: float = 0.6  # prior: its probability, over that of an outlier on one band
    half_cycle: float = 0.02  # prior: for a satellite
    quarter_cycle: float = 0.03  # prior
    misfit_square: float = 3.0  # numerics: with no delay, a better fit is not tried for a shift
    least_share: float = 0.25  # chosen: integers less probable than this are left out
    other_integers: float = 0.02  # chosen: and those that are so likely to be a delay's alias
    outlier_sigmas: float = 3.0  # statistics: about where a signal starts to be left out
    scale_freedom: float = 8.0  # chosen: of Student's t, for the unknown scale of all noise
    largest_factor: float = 1.7  # chosen: a larger variance factor would take faults for noise
    quiet_cycles: float = 0.05  # statistics: with less noise, a quarter cycle is plain
    temperature: float = 0.25  # chosen: each quiet satellite that is left out flattens all odds
    screening_outlier: float = 0.02  # prior: added while the integers are only rounded


class Hardware(NamedTuple):
    """What two unlike receivers and antennas add to the ambiguities."""

    group_offset_cycles: float = 30.0  # numerics: as good as unknown
    phase_centre_m: float = 0.006  # physics: between the upper and lower bands, as in ANTEX files
    lower_bands_m: float = 0.21  # physics: the wavelength that parts the two
    glonass_offset_m: float = 80.0  # prior: code less phase, which makes 3 cm a channel
    same_make_m: float = 3.0  # prior: the same, between receivers of one make
    half_within_cycles: float = 0.12  # statistics: nearer to a half than to a quarter
    half_for_s: float = 5.0  # policy: before a geostationary satellite's phase is corrected
    still_radps: float = 8e-6  # physics: those turn by 3e-6 at most, and the others by over 2e-5


class Memory(NamedTuple):
    """What earlier epochs are worth."""

    held_s: float = 300.0  # chosen: being held for so long halves a quiet signal's outlier odds
    held_limit: float = 9.0  # chosen: in those units
    quiet_cycles: float = 0.04  # chosen: a noisier signal gains little by being held
    scale_s: float = 300.0  # chosen: the memory of the variance factor
    least_scale: float = 0.4  # policy: the model is never taken for much better than stated
    persistence_s: float = 60.0  # chosen: the memory of the odds for the same integers
    near_m: float = 0.6  # physics: delays that pass for usual move a position by less
    persistence_looks: float = 5.0  # chosen: independent looks that this memory is worth
    ionosphere_s: float = 200.0  # chosen: added to it where the ionosphere is the main error
    ionosphere_looks: float = 1.0  # physics: and one look is all that it is then worth
    persistence_max: float = 8.0  # policy: as the log of odds
    earlier_fix_log_odds: float = 4.0  # chosen: the log of the odds that the last fix was right
    earlier_fix_gain: float = 15.0  # physics: the log of the volume from metres down to centimetres
    earlier_fix_inflation: float = 1.5  # chosen: of its variance
    earlier_fix_renewal: float = 4.0  # chosen: a fix so much weaker does not replace it
    displacement_s: float = 3e5  # chosen: the time in which the float baseline's error builds up
    earlier_fix_chi2: float = 6.0  # statistics: its mean in 4 dimensions, plus most of a sigma
    longest_step_s: float = 60.0  # policy: a longer gap counts as no more


class Search(NamedTuple):
    core: int = 18  # numerics: double differences that LAMBDA searches
    core_with_ionosphere: int = 26  # numerics: each satellite then needs its own bands searched
    loose_delay_m: float = 0.02  # physics: a tenth of a cycle, from where that holds
    negligible_delay_m: float = 0.0025  # physics: lost in the phases' noise
    cores: int = 3  # numerics: different sets of satellites, in case one holds a fault
    retries: int = 3  # numerics: rounds of further cores, where quiet satellites are left out
    retry_cores: int = 6  # numerics: in each round; half of them allow half cycles
    candidates: int = 48  # numerics
    refined: int = 4  # numerics: of those, at distinct places
    norm_margin: float = 40.0  # numerics: a candidate so much worse than the best has no weight
    hopeless: float = 16.0  # numerics: the same, as the log of odds
    unlikely_level: float = 12.0  # numerics: the same, for a level of the ionosphere
    step_limit: int = 30_000  # numerics
    testable_cycles: float = 0.3  # statistics: beyond this sigma, a near integer says nothing
    same_place_m: float = 0.05  # physics: a quarter of a cycle
    full_search_s: float = 10.0  # policy: a full search at least so often while the fix holds
    full_search_epochs: int = 9  # policy: unless that would be more often than this
    full_search_factor: float = 2.5  # statistics: or when the fit is so much worse than it has been
    weak_log_odds: float = 8.0  # chosen: a fix with less evidence is searched anew in every epoch
    sure_log_odds: float = 35.0  # numerics: so sure a fix needs no help from the earlier fix
    sure_intervals: float = 4.0  # policy: and is searched anew so many times less often


class Acceptance(NamedTuple):
    fewest_pairs: int = 4  # physics: three independent pairs of satellites, and one to check them
    sigma_m: float = 0.055  # policy: the largest 3D sigma of a fix at the base
    sigma_per_m: float = 0.22e-6  # policy: and its growth with the distance
    radius_m: float = 0.12  # policy: a fix further than this from the truth counts as a failure
    radius_sigmas: float = 4.0  # policy: or than so many of its sigmas
    untested_share: float = 0.2  # chosen: of the failure rate, where no subset can be tested
    rival_m: float = 0.1  # physics: half a cycle; hypotheses further apart are rivals
    least_factor: float = 0.8  # policy: the smallest variance factor of a position
    float_odds_power: float = 0.5  # chosen: the power that flattens the odds in a float sigma
    length_sigma_m: float = 0.01  # prior: of a moving base's stated length
    integrity_risk: float = 1e-5  # policy: of the protection level, in one epoch
    overbound: float = 1.3  # chosen: real errors have heavier tails than normal ones


class Carrying(NamedTuple):
    """When time-differenced phases may carry a fix, and for how long."""

    interval_s: float = 1.0  # physics: faster epochs tell the filter little more
    sure_interval_s: float = 8.0  # policy: where the evidence is overwhelming
    fewest_pairs: int = 8  # statistics: twice the unknowns, so that any one slip is plain
    risk_share: float = 0.2  # policy: of the failure rate; a riskier fix is validated every epoch
    variance_share: float = 0.1  # policy: by which the position's variance may grow
    negligible_m: float = 0.007  # policy: or its sigma by this, in quadrature
    lasting_share: float = 0.2  # chosen: of the biases, so that a step is weighted as a fix is
    lost_share: float = 0.1  # policy: of the fixed phases, which may break meanwhile
    slip_sigmas: float = 4.0  # statistics: a false alarm in a hundred epochs
    slip_m: float = 0.024  # physics: half of a quarter cycle
    variance_factor: float = 2.0  # statistics: beyond it the noise has changed
    fade_db: float = 2.0  # physics: all signals do not fade by so much unless something covers them


FAULTS, HARDWARE, MEMORY = Faults(), Hardware(), Memory()
SEARCH, ACCEPTANCE, CARRYING = Search(), Acceptance(), Carrying()
