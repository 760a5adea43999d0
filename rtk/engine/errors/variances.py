"""What the stochastic model hands to the filter, and what it learns from in return."""

from dataclasses import dataclass

import numpy as np

from rtk.engine.algebra.kalman import Estimate
from rtk.engine.pairing.pair import Pair
from rtk.gnss.arrays import Floats, Table

FOREVER_S = 1e6  # the span before the first epoch

# One row for each single difference.
VARIANCE = np.dtype(
    [
        # The phase of one signal.
        ("white_m2", np.float64),  # new in every epoch
        ("multipath_m2", np.float64),  # Gauss-Markov
        ("walk_m2ps", np.float64),  # of the ambiguity, as the phase wraps in a deep fade
        ("bias_m2", np.float64),  # what no filtering averages out
        ("outlier", np.float64),  # the probability that its fraction of a cycle means nothing
        # All phases of its satellite.
        ("diffraction_m2", np.float64),  # a bias
        ("path_m2", np.float64),  # diffraction, turbulence and the orbit; Gauss-Markov
        ("turbulence_m2", np.float64),  # that part of it, which changes sooner than the rest
        ("ionosphere_m2ps", np.float64),  # the walk of the vertical delay on L1
        # The code.
        ("code_m2", np.float64),
        ("code_factor", np.float64),  # that over its prior, if it is no outlier
        ("code_mean_m2", np.float64),  # of its mean over the code's window
        ("code_bias_m2", np.float64),  # what no filtering averages out
        ("code_clock_m", np.float64),  # of its group, from the code solution
    ]
)


@dataclass(slots=True, eq=False)
class IonosphereLevels:
    """How much the vertical delay on L1 may differ between the receivers."""

    sigmas_m: Floats  # one for each level; empty where the receivers are too close for any
    log_beliefs: Floats
    mean: float | None  # the level to report, in metres per metre
    widest_m2: float  # the filter's prior, which each level then narrows


@dataclass(slots=True, eq=False)
class WeightedPair:
    pair: Pair
    variances: Table  # `VARIANCE` rows
    code: Estimate | None  # the baseline by this epoch's codes alone
    length_m: float
    troposphere_m2: float  # of the wet zenith delay, rover less base
    ionosphere: IonosphereLevels
    displacement_m2: float  # on each axis: how far scattered signals mislead the float position
    antenna_shift_m2: float  # likewise: how far a cover may have moved the phase centre
    multipath_s: float  # its correlation time


@dataclass(slots=True, eq=False)
class Innovations:
    """The filter's w-statistics for each single difference; zero where there was no test."""

    own: Floats  # against a fault in that phase alone
    redundancy: Floats  # the share of the test's variance that is the phase's own noise
    ionosphere: Floats  # against a change in its satellite's delay; on its first row only
    inflation_m2: Floats  # how much noisier than modelled the filter had to take it
    speed_mps: float = 0.0  # by the phases, where there is no Doppler
