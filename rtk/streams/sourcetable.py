"""The STR records of an NTRIP source table."""

import math
from dataclasses import dataclass

_EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True, slots=True)
class Mountpoint:
    name: str
    place: str
    format: str
    systems: str
    lat_lon_deg: tuple[float, float] | None
    needs_gga: bool
    needs_login: bool

    def distance_km(self, lat_deg: float, lon_deg: float) -> float:
        """Along a great circle; infinite where the table gives no position."""
        if self.lat_lon_deg is None:
            return math.inf
        lat, lon, own_lat, own_lon = map(math.radians, (lat_deg, lon_deg, *self.lat_lon_deg))
        haversine = (
            math.sin((lat - own_lat) / 2) ** 2
            + math.cos(lat) * math.cos(own_lat) * math.sin((lon - own_lon) / 2) ** 2
        )
        return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1.0)))


def parse_sourcetable(table: bytes) -> list[Mountpoint]:
    records = (_decode(line).split(";") for line in table.splitlines() if line.startswith(b"STR;"))
    return [_mountpoint(fields + [""] * 16) for fields in records]


def _decode(line: bytes) -> str:
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("latin-1")
    # A stranger's text is about to reach a terminal.
    return "".join(character if character.isprintable() else " " for character in text)


def _mountpoint(fields: list[str]) -> Mountpoint:
    return Mountpoint(
        name=fields[1],
        place=fields[2],
        format=fields[3],
        systems=fields[6],
        lat_lon_deg=_position(fields[9], fields[10]),
        needs_gga=fields[11] == "1",
        needs_login=fields[15] in ("B", "D"),
    )


def _position(lat: str, lon: str) -> tuple[float, float] | None:
    try:
        lat_deg, lon_deg = float(lat.replace(",", ".")), float(lon.replace(",", "."))
    except ValueError:
        return None
    is_given = abs(lat_deg) <= 90 and abs(lon_deg) <= 360 and (lat_deg, lon_deg) != (0, 0)
    return (lat_deg, lon_deg) if is_given else None
