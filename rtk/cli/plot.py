"""`rtk plot`"""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtk.cli.errors import WRONG_USAGE, fail
from rtk.cli.options import parse_position

_FORMATS = ("png", "svg", "pdf")


def command(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Our .pos, CSV or JSON Lines, or RTKLIB's .pos.")
    ],
    out: Annotated[Path, Option(metavar="PICTURE", help="Write .png, .svg or .pdf.")],
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="The true track, in any of those formats.")
    ] = None,
    reference_ecef: Annotated[
        str | None, Option(metavar="X,Y,Z", help="The true point, in metres.")
    ] = None,
    reference_llh: Annotated[
        str | None, Option(metavar="LAT,LON,H", help="The same in degrees and ellipsoidal metres.")
    ] = None,
) -> None:
    """Draw a solution file: track, time series, fix share and errors."""
    from rtk.outputs.files import OutputError, check_apart, check_writable
    from rtk.outputs.plot.analysis import analyse
    from rtk.outputs.plot.track import PlotError, read_track

    picture_format = out.suffix.lower().removeprefix(".")
    if picture_format not in _FORMATS:
        fail(f"cannot tell the format of {out}; end its name in .png, .svg or .pdf", WRONG_USAGE)
    point_m = parse_position("reference", reference_ecef, reference_llh)
    if reference and point_m:
        fail("there are two references; give either a track or a point", WRONG_USAGE)
    if find_spec("matplotlib") is None:
        fail("plots need matplotlib; install it with `pip install 'rtk-engine[plot]'`")
    try:
        check_writable(out)
        check_apart([out], [file, reference] if reference else [file])
        analysis = analyse(read_track(file), read_track(reference) if reference else point_m)
    except OutputError as error:
        fail(error, WRONG_USAGE)
    except PlotError as error:
        fail(error)

    from rtk.outputs.plot.report import render

    picture = render(analysis, picture_format)
    try:
        out.write_bytes(picture)
    except OSError as error:
        fail(f"cannot write {out}: {error.strerror}; free some space or choose another --out")
