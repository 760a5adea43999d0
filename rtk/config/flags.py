"""Fits the command line's flags onto the tables of the file and the environment."""

from collections.abc import Sequence
from dataclasses import dataclass

from rtk.config.load import Table, merged
from rtk.config.text import ConfigError

DEFAULT_NAME = "rover"


@dataclass(frozen=True, slots=True)
class Flags:
    """None stands for a flag that was not given."""

    general: Table
    names: Sequence[str]
    urls: Sequence[str]
    for_rovers: Table

    def apply(self, table: Table) -> Table:
        table = merged(table, self.general)
        if self.general["base"]["ecef_m"] is not None:
            table["base"].pop("llh", None)
        return _with_rovers(table, self.names, self.urls, self.for_rovers)


def _with_rovers(table: Table, names: Sequence[str], urls: Sequence[str], others: Table) -> Table:
    """`names` and `urls` pair up in order. `others` goes to the named rovers, or else to all."""
    rovers = table.get("rovers", {})
    if not isinstance(rovers, dict):
        return table  # the models will say what is wrong
    if len(set(names)) < len(names):
        raise ConfigError("two rovers have the same --name; give each its own")
    if urls and len(urls) != max(len(names), 1):
        raise ConfigError("each --rover needs a --name of its own; give them in pairs")
    if urls and not names and len(rovers) > 1:
        raise ConfigError("there are several rovers; say with --name which one --rover is for")
    if len(names) == len(rovers) == 1:
        rovers = dict(zip(names, rovers.values(), strict=True))
    elif not urls and (unknown := set(names) - rovers.keys()):
        raise ConfigError(f"there is no rover named {min(unknown)!r}; give its URL with --rover")
    chosen = list(names or rovers or [DEFAULT_NAME] * len(urls))
    addresses = dict(zip(chosen, urls, strict=False))
    flags = {name: {**others, "url": addresses.get(name)} for name in chosen}
    # Naming some of a fleet runs only those, which is how processes split one file.
    kept = {name: rovers[name] for name in chosen if name in rovers}
    return {**table, "rovers": merged(kept, flags)}
