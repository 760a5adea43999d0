"""The options that `rtk simulate` and `rtk plan` share."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from rtk.simulation.scenario import Place as ParsedPlace

Place = Annotated[
    str, Option(metavar="LAT,LON[,H]", help="Degrees, and metres above the ellipsoid.")
]
Systems = Annotated[str, Option(metavar="LETTERS", help="Systems, by their RINEX letters.")]
Bands = Annotated[int, Option(metavar="N", help="Bands of each system: 1, 2 or 3.")]
Signals = Annotated[
    str,
    Option(
        metavar="LIST",
        help="Exact signals, such as G1C,G5Q,E1C,E5Q, in place of --systems and --bands.",
        show_default=False,
    ),
]
Baseline = Annotated[float, Option(metavar="METRES", help="Distance from the base.")]
ElevationMask = Annotated[float, Option(metavar="DEGREES", help="Lowest elevation.")]
Ionosphere = Annotated[
    float, Option(metavar="PPM", help="Sigma of the L1 delay between the receivers, in mm a km.")
]
Troposphere = Annotated[float, Option(metavar="PPM", help="The same for the troposphere.")]


def parse_place(text: str) -> "ParsedPlace":
    from rtk.simulation.scenario import Place

    try:
        numbers = [float(part) for part in text.split(",")]
        lat_deg, lon_deg, height_m = [*numbers, 0.0] if len(numbers) == 2 else numbers
    except ValueError:
        raise ValueError(f"--place {text!r} is not a place; write it like 48.1,11.6") from None
    return Place(lat_deg, lon_deg, height_m)


def parse_signals(text: str) -> tuple[str, ...]:
    return tuple(text.upper().replace(",", " ").split())
