"""`rtk demo`: the whole live path, with simulated receivers."""

import time
from importlib.util import find_spec
from typing import Annotated

import typer
from typer import Option

from rtk.cli import options
from rtk.cli.errors import WRONG_USAGE, fail
from rtk.cli.kernels import prepare
from rtk.cli.signals import leaving_on_signals

_USUAL_S = 12.0
_WITH_WEB_S = 45.0  # leaves time to open a browser
_WHOLE_RUN_S = 50.0  # with the first run's compiling
_LONGEST_S = 86_400.0


def command(
    web: options.Web = None,
    duration: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help=f"How long to run; {_USUAL_S:g} by default, or {_WITH_WEB_S:g} with --web.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Watch a simulated mower get its fix, through a built-in MQTT broker."""
    started_s = time.monotonic()
    address = options.parse_web(web)
    if duration is not None and not 1 <= duration <= _LONGEST_S:
        fail(f"--duration must be from 1 to {_LONGEST_S:g} seconds", WRONG_USAGE)
    _check_extras(with_web=address is not None)
    with leaving_on_signals():
        prepare()
        left_s = _WHOLE_RUN_S - (time.monotonic() - started_s)
        usual_s = max(min(_WITH_WEB_S, left_s), _USUAL_S) if address else _USUAL_S
        _run(duration or usual_s, address)


def _check_extras(with_web: bool) -> None:
    needed = {"amqtt": "demo", "aiohttp": "web"} if with_web else {"amqtt": "demo"}
    if missing := {module: extra for module, extra in needed.items() if not find_spec(module)}:
        remedy = f"pip install 'rtk-engine[{','.join(missing.values())}]'"
        fail(f"the demo needs {' and '.join(missing)}; install with: {remedy}")


def _run(duration_s: float, web: tuple[str, int] | None) -> None:
    import asyncio

    from rtk.demo.show import Show
    from rtk.outputs.web import DashboardError

    show = Show(duration_s, web, typer.echo)
    try:
        asyncio.run(show.run())
    except DashboardError as error:
        fail(error)
    typer.echo(f"\n{show.score.summary()}")
    if not show.score.fixed and not show.interrupted:
        fail("no fixed position arrived; try a longer --duration")
