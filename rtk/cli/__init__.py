"""The `rtk` command. Each subcommand has a module, which imports its machinery only when run."""

import logging
import sys
from typing import Annotated

import typer

from rtk import __version__
from rtk.cli import demo, inspect, mountpoints, plan, plot, process, replay, resolve, run, simulate

app = typer.Typer(
    help="A real-time RTK GNSS engine.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (demo, run, replay, inspect, plot, mountpoints, resolve, plan, simulate):
    _summary = (_module.command.__doc__ or "").partition("\n")[0]  # typer's own is cut short
    app.command(_module.__name__.rpartition(".")[2], short_help=_summary)(_module.command)


def _show_version(is_wanted: bool) -> None:
    if is_wanted:
        typer.echo(f"rtk {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, help="Show the version and exit.")


@app.callback()
def _start(_version: Annotated[bool, _VERSION] = False) -> None:
    logging.basicConfig(format="%(levelname)s %(message)s", stream=sys.stderr)
    logging.getLogger("rtk").setLevel(logging.INFO)


def main() -> None:
    process.use_one_blas_thread()
    process.collect_garbage_rarely()
    app(prog_name="rtk")
