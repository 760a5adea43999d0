"""The truth in the shape of a solution, so that the usual writers and plots can take it."""

import math

from rtk.engine.solution import Ambiguities, Attitude, Base, Fix, Solution
from rtk.gnss.frames import to_geodetic
from rtk.gnss.time import leap_seconds_at
from rtk.simulation.scenario import Scenario
from rtk.simulation.simulator import Step


def true_solution(scenario: Scenario, step: Step) -> Solution:
    truth, epoch = step.truth, step.rover.epoch
    lat_rad, lon_rad, height_m = to_geodetic(truth.ecef_m)
    east_m, north_m, up_m = truth.baseline_enu_m
    pitch_deg = math.degrees(math.atan2(up_m, math.hypot(east_m, north_m)))
    spacing_m = scenario.antenna_spacing_m
    return Solution(
        time_ns=truth.time_ns,
        leap_seconds=leap_seconds_at(truth.time_ns),
        fix=Fix.FIXED,
        time_in_fix_s=step.elapsed_s,
        ecef_m=truth.ecef_m,
        lat_deg=math.degrees(lat_rad),
        lon_deg=math.degrees(lon_rad),
        height_m=height_m,
        sigma_enu_m=(0.0, 0.0, 0.0),
        covariance_en_eu_nu_m2=(0.0, 0.0, 0.0),
        baseline_enu_m=truth.baseline_enu_m,
        velocity_enu_mps=truth.velocity_enu_mps,
        satellites=len(set(epoch.signals["satellite"].tolist())) if epoch else 0,
        hdop=None,
        age_s=None,
        ambiguities=Ambiguities(),
        base=Base(str(scenario.base.station_id), truth.base_ecef_m),
        attitude=Attitude(truth.heading_deg, pitch_deg, spacing_m, 0.0) if spacing_m else None,
    )
