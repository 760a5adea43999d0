"""What a stream has said of its antenna, and the corrections that follow."""

from dataclasses import dataclass

import numpy as np

from rtk.gnss.antenna import Antenna
from rtk.gnss.arrays import Floats, Table
from rtk.gnss.records import Record, StationEquipment
from rtk.gnss.signals import SPEED_OF_LIGHT_MPS


@dataclass(slots=True)
class Equipment:
    station_id: str = ""
    antenna: str = ""

    def add(self, record: Record) -> None:
        if isinstance(record, StationEquipment):
            self.keep_only(record.station_id)
            self.antenna = record.antenna or self.antenna

    def keep_only(self, station_id: str) -> None:
        if station_id != self.station_id:
            self.station_id, self.antenna = station_id, ""


def phase_centre_excess_m(antenna: Antenna, rows: Table) -> Floats:
    """How much longer each range is to the phase centre than to the reference point."""
    elevation_rad, azimuth_rad = rows["elevation_rad"], rows["azimuth_rad"]
    level = np.cos(elevation_rad)
    toward = np.array(
        [level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)]
    )
    # Many calibrations have GPS L1 and L2 alone; the nearest carrier stands in for the others.
    carriers_hz = np.array([[centre.carrier_hz] for centre in antenna])
    nearest = np.abs(carriers_hz - SPEED_OF_LIGHT_MPS / rows["wavelength_m"]).argmin(axis=0)
    excess_m = np.zeros(len(rows))
    for index in set(nearest.tolist()):
        centre = antenna[index]
        variation_m = np.interp(np.pi / 2 - elevation_rad, centre.zenith_rad, centre.variation_m)
        np.copyto(excess_m, variation_m - centre.offset_enu_m @ toward, where=nearest == index)
    return excess_m
