"""Turns pydantic's findings into one sentence. None quotes a value, which may be a password."""

import difflib
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import ValidationError

from rtk.config.models import Config, Section

_MISSING = {
    "rovers": "there is no rover; give --rover URL, or a [rovers.NAME] table with a url",
    "base": "there is no base; give --base URL, or a [base] table with a url",
}
_TABLE_ERRORS = ("model_type", "dict_type")


def explain(failure: ValidationError) -> str:
    # A misspelt key also leaves the right one missing, and is the better thing to report.
    error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = [part for part in error["loc"] if isinstance(part, str) and part != "[key]"]
    key, kind = ".".join(path), error["type"]
    if kind == "extra_forbidden":
        return _unknown_key(path)
    if key in _MISSING and kind in ("missing", "too_short"):
        return _MISSING[key]
    if kind == "missing":
        return f"{key} is missing; add it"
    if kind in _TABLE_ERRORS:
        if path[0] == "rovers":
            return "each rover needs a table of its own; write [rovers.NAME] with its url below"
        return f"{key} must be a table; write [{key}] with its keys below"
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{key}: {problem}" if key else problem


def sections() -> Iterator[tuple[str, type[Section]]]:
    """Each table's name, as in the docs, with its model. The top level has no name."""
    yield "", Config
    for name, field in Config.model_fields.items():
        if model := _section_in(field.annotation):
            yield ("rovers.NAME" if name == "rovers" else name), model


def _section_in(annotation: Any) -> type[Section] | None:
    candidates = (annotation, *get_args(annotation))
    return next((c for c in candidates if isinstance(c, type) and issubclass(c, Section)), None)


def _unknown_key(path: Sequence[str]) -> str:
    *tables, key = path
    models = dict(sections())
    here = "rovers.NAME" if tables[:1] == ["rovers"] else ".".join(tables)
    valid, word = list(models[here].model_fields), key.lower().replace("-", "_")
    unknown = f"{'.'.join(path)!r} is not a setting"
    homes = [name for name, model in models.items() if word in model.model_fields]
    if homes and here not in homes:
        place = f"under [{homes[0]}]" if homes[0] else "above the first table"
        return f"{unknown}; {word} belongs {place}"
    similar = [name for name in valid if name.startswith(word)]
    if nearest := difflib.get_close_matches(word, valid, 1) or similar:
        return f"{unknown}; did you mean {nearest[0]}?"
    return f"{unknown}; choose from {', '.join(valid)}"
