"""The `rtk` command. Each subcommand has a module, which imports its machinery only when run."""

import logging
import os
import sys

import typer

from rtk.cli import demo, inspect, mountpoints, plan, plot, replay, resolve, run, simulate

app = typer.Typer(
    help="A real-time RTK GNSS engine.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (demo, run, replay, inspect, plot, mountpoints, resolve, plan, simulate):
    app.command(_module.__name__.rpartition(".")[2])(_module.command)


@app.callback()
def _start() -> None:
    logging.basicConfig(format="%(levelname)s %(message)s", stream=sys.stderr)
    logging.getLogger("rtk").setLevel(logging.INFO)


def main() -> None:
    # At our matrix sizes a second BLAS thread costs ten times what it saves.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    app()
