"""Between-receiver differences: one for each satellite and band that rover and base share."""

import math

import numpy as np

from rtk.engine.ranges.residuals import Residuals
from rtk.gnss.arrays import Integers, Mask, Table, new_table
from rtk.gnss.signals import BAND_LIMIT, BAND_STRIDE, SYSTEM_STRIDE
from rtk.kernels import loop

DIFFERENCE = np.dtype(
    [
        ("satellite", np.int64),
        ("sight", np.int64),  # the satellite's place among the rover's
        ("base_sight", np.int64),
        ("band", np.int64),
        ("code", np.int64),  # the rover's
        # Signals of one system, band and pair of codes share the receivers' biases, so only
        # differences within such a group are whole cycles.
        ("bias", np.int64),
        ("group", np.int64),  # `bias`, numbered from 0 in this epoch
        ("arc", np.int64),  # changes with either receiver's arc; 0 without phase
        ("half_cycle_resolved", np.bool_),
        ("wavelength_m", np.float64),
        ("dispersion", np.float64),  # the ionosphere's delay on this band over that on L1
        ("code_m", np.float64),
        ("phase_m", np.float64),
        ("cn0_dbhz", np.float64),
        ("base_cn0_dbhz", np.float64),
        ("elevation_rad", np.float64),
        ("azimuth_rad", np.float64),
        ("troposphere_factor", np.float64),
        ("ionosphere_factor", np.float64),
        ("gradient", np.float64, 3),
        ("base_elevation_rad", np.float64),
        ("base_azimuth_rad", np.float64),
        ("base_troposphere_factor", np.float64),
        ("orbit_m2", np.float64),  # what the orbit's error leaves in the difference
        ("ageing_m2", np.float64),  # of the satellite's range since the base's epoch
    ],
    align=True,
)
NO_DIFFERENCES = np.empty(0, DIFFERENCE)

# RINEX attributes from worst to best. Semi-codeless tracking (D, W, Y, N) loses lock first, and a
# pilot channel (Q, L, P, C) holds it longest.
_RANKS = np.array(["DNYWMZABEISXPLQC".find(chr(ord("A") + i)) + 1 for i in range(BAND_STRIDE)])


def difference(rover: Residuals, base: Residuals, orbits: Table, mask_rad: float) -> Table:
    rows = new_table(len(rover.rows), DIFFERENCE)
    pairs = np.empty((len(rover.rows), 2), np.int64)  # a row of the rover's, and one of the base's
    count = _pair_codes(rover.rows, base.rows, mask_rad, pairs)
    _subtract(rover.rows, base.rows, pairs[:count], np.empty(count, np.int64), rows)
    _weigh_orbits(rover.sights, base.sights, orbits, rows[:count])
    return rows[:count]


@loop
def count_satellites(rows: Table, chosen: Mask) -> tuple[int, int]:
    """How many satellites the chosen rows have, and how many systems."""
    satellites, systems, last = 0, 0, -1
    for index in range(len(rows)):
        satellite = rows[index]["satellite"]
        if chosen[index] and satellite != last:
            systems += satellite // SYSTEM_STRIDE != last // SYSTEM_STRIDE
            satellites, last = satellites + 1, satellite
    return satellites, systems


@loop
def _pair_codes(rover: Table, base: Table, mask_rad: float, pairs: Integers) -> int:
    """For each satellite and band, the best pair of rows: with phase, then of the same code."""
    count, start, last_key, best_score = 0, 0, -1, 0
    for i in range(len(rover)):
        ours = rover[i]
        key = ours["satellite"] * BAND_LIMIT + ours["band"]
        while start < len(base) and base[start]["satellite"] < ours["satellite"]:
            start += 1
        for j in range(start, len(base)):
            theirs = base[j]
            if theirs["satellite"] != ours["satellite"] or ours["elevation_rad"] < mask_rad:
                break
            has_phase = math.isfinite(ours["phase_m"] - theirs["phase_m"])
            has_code = math.isfinite(ours["code_m"] - theirs["code_m"])
            if theirs["band"] != ours["band"] or not has_code:
                continue
            score = 1000 * has_phase + 100 * (ours["code"] == theirs["code"])
            score += _RANKS[ours["code"] % BAND_STRIDE] + _RANKS[theirs["code"] % BAND_STRIDE]
            if key != last_key:
                count, last_key, best_score = count + 1, key, -1
            if score > best_score:
                pairs[count - 1, 0], pairs[count - 1, 1], best_score = i, j, score
    return count


@loop
def _subtract(
    rover: Table, base: Table, pairs: Integers, group_biases: Integers, differences: Table
) -> None:
    group_count = 0
    for index in range(len(pairs)):
        ours, theirs, row = rover[pairs[index, 0]], base[pairs[index, 1]], differences[index]
        row["satellite"], row["band"], row["code"] = ours["satellite"], ours["band"], ours["code"]
        row["code_m"] = ours["code_m"] - theirs["code_m"]
        row["phase_m"] = ours["phase_m"] - theirs["phase_m"]
        row["arc"] = (ours["arc"] << 32 | theirs["arc"]) if math.isfinite(row["phase_m"]) else 0
        row["half_cycle_resolved"] = ours["half_cycle_resolved"] and theirs["half_cycle_resolved"]
        row["cn0_dbhz"], row["base_cn0_dbhz"] = ours["cn0_dbhz"], theirs["cn0_dbhz"]
        row["ageing_m2"] = 0.0
        row["sight"], row["base_sight"] = ours["sight"], theirs["sight"]
        row["wavelength_m"], row["dispersion"] = ours["wavelength_m"], ours["dispersion"]
        row["elevation_rad"], row["azimuth_rad"] = ours["elevation_rad"], ours["azimuth_rad"]
        row["troposphere_factor"] = ours["troposphere_factor"]
        row["base_elevation_rad"] = theirs["elevation_rad"]
        row["base_azimuth_rad"] = theirs["azimuth_rad"]
        row["base_troposphere_factor"] = theirs["troposphere_factor"]
        row["ionosphere_factor"] = ours["ionosphere_factor"]
        for i in range(3):
            row["gradient"][i] = ours["gradient"][i]

        row["bias"] = ours["satellite"] // SYSTEM_STRIDE << 20 | ours["code"] << 10 | theirs["code"]
        group = 0
        while group < group_count and group_biases[group] != row["bias"]:
            group += 1
        group_biases[group], row["group"] = row["bias"], group
        group_count = max(group_count, group + 1)


@loop
def _weigh_orbits(
    rover_sights: Table, base_sights: Table, orbits: Table, differences: Table
) -> None:
    """An orbit's error counts by the angle between the two lines of sight."""
    for row in differences:
        ours, theirs = rover_sights[row["sight"]], base_sights[row["base_sight"]]
        angle_rad2 = 0.0
        for i in range(3):
            angle_rad2 += (ours["gradient"][i] - theirs["gradient"][i]) ** 2
        row["orbit_m2"] = orbits[row["satellite"]]["sigma_m"] ** 2 * angle_rad2
