"""`rtk mountpoints`: what an NTRIP caster offers, nearest first."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from rtk.cli.errors import WRONG_USAGE, fail

if TYPE_CHECKING:
    from rtk.streams.sourcetable import Mountpoint

_NEAREST = 20
_WIDEST_CELL = 32


def command(
    url: Annotated[str, Argument(metavar="URL", help="The caster, like ntrip://host:2101.")],
    near: Annotated[
        str | None, Option(metavar="LAT,LON", help="Sort by the distance from here, in degrees.")
    ] = None,
    limit: Annotated[
        int | None, Option(metavar="N", min=1, help="Show so many; 20 with --near, else all.")
    ] = None,
    ca_file: Annotated[
        Path | None, Option(metavar="FILE", help="Trust these authorities for ntrips://.")
    ] = None,
) -> None:
    """List an NTRIP caster's mountpoints by distance."""
    here = None if near is None else _parse_place(near)
    mountpoints = _fetch(url, ca_file)
    mountpoints.sort(key=lambda entry: (entry.distance_km(*here) if here else 0, entry.name))
    shown = mountpoints[: limit or (_NEAREST if here else None)]
    rows: list[tuple[str, ...]] = [("Mountpoint", "km", "Format", "Systems", "Needs", "Place")]
    rows += [_row(mountpoint, here) for mountpoint in shown]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, distance, *others in rows:
        cells = [name.ljust(widths[0]), *([distance.rjust(widths[1])] if here else [])]
        typer.echo("  ".join([*cells, *map(str.ljust, others, widths[2:])]).rstrip())
    if len(shown) < len(mountpoints):
        typer.echo(f"{len(shown)} of {len(mountpoints)}; --limit shows more.", err=True)


def _parse_place(text: str) -> tuple[float, float]:
    try:
        lat_deg, lon_deg = map(float, text.split(","))
    except ValueError:
        lat_deg = lon_deg = math.nan
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 360):
        fail("--near needs latitude and longitude in degrees, like --near=50.8,4.36", WRONG_USAGE)
    return lat_deg, lon_deg


def _fetch(text: str, ca_file: Path | None) -> list["Mountpoint"]:
    import asyncio

    from rtk.streams.connection import Endpoint, LinkError, describe
    from rtk.streams.ntrip import fetch_sourcetable
    from rtk.streams.sourcetable import parse_sourcetable
    from rtk.streams.url import NTRIP_SCHEMES, UrlError, parse_url

    try:
        url = parse_url(text if "://" in text else f"ntrip://{text}", NTRIP_SCHEMES)
        endpoint = Endpoint(url, ca_file)
        endpoint.tls_context()
    except UrlError as error:
        fail(error, WRONG_USAGE)
    except OSError:
        fail(f"cannot read certificates from {ca_file}; give a PEM file", WRONG_USAGE)
    try:
        mountpoints = parse_sourcetable(asyncio.run(fetch_sourcetable(endpoint)))
    except LinkError as error:
        fail(f"no table from {url.address}: {error}")
    except OSError as error:
        fail(f"no table from {url.address} ({describe(error)}); check the host and the port")
    return mountpoints or fail(f"{url.address} lists no mountpoints; ask its operator for a name")


def _row(mountpoint: "Mountpoint", here: tuple[float, float] | None) -> tuple[str, ...]:
    distance_km = mountpoint.distance_km(*here) if here else math.inf
    needs = ["login"] * mountpoint.needs_login + ["position"] * mountpoint.needs_gga
    details = (mountpoint.format, mountpoint.systems, ", ".join(needs), mountpoint.place)
    distance = f"{distance_km:.1f}" if math.isfinite(distance_km) else "?"
    return (mountpoint.name[:100], distance, *(text[:_WIDEST_CELL] for text in details))
