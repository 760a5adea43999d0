"""The constants of the stage `filter`: its dynamics and its tests.

Each comment starts with the constant's origin, as `rtk.engine.constants` defines them.
"""

from typing import NamedTuple


class Dynamics(NamedTuple):
    troposphere_s: float = 7200.0  # physics: the correlation time of water vapour
    wet_walk_m2ps: float = 0.011**2 / 3600  # physics: 8 mm in an hour, at each end
    turbulence_s: float = 1000.0  # physics: the wind carries a cell of a few kilometres past
    path_s: float = 3000.0  # physics: a line of sight moves by 25°, and an orbit's error changes
    code_bias_s: float = 1800.0  # physics: a line of sight moves by 15°
    bias_walk_m2ps: float = 0.002**2  # physics: a receiver's delays drift with its temperature
    wind_up_cycles2ps: float = 0.1**2  # physics: a vehicle turns
    longest_drift_s: float = 60.0  # numerics: those two are free by then
    free_m: float = 100.0  # numerics: as good as unknown
    keep_unseen_s: float = 10.0  # policy: how long a missing signal keeps its ambiguity
    acceleration_m2ps3: float = 1.0  # physics: what two Doppler velocities miss of a car's motion
    doppler_reach_s: float = 10.0  # physics: beyond it, that is no better than the code
    code_interval_s: float = 4.0  # numerics: codes closer in time add next to nothing
    code_gap_s: float = 30.0  # policy: a code that was missing for so long starts anew
    slip_sigmas: float = 5.0  # statistics: a false alarm in a million tests
    inflated_cycles: float = 0.06  # statistics: with more noise, half a cycle is no longer plain
    still_m: float = 0.02  # physics: the noise of a step by the phases
    divergence_s: float = 10.0  # chosen: the codes' disagreement is averaged for so long
    divergence_epochs: float = 5.0  # statistics: and over enough epochs to quieten their noise
    divergence_sigmas: float = 2.0  # chosen: and acted on from here


DYNAMICS = Dynamics()
