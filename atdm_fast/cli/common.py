"""Arguments and printing that the commands share."""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, brief

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save a figure (.png, .pdf or .svg).")
]
StorePath = Annotated[Path, typer.Argument(metavar="STORE", help="A store that `atdm run` wrote.")]
Settings = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME=VALUE]...",
        help="Parameters and solver options, such as I0=4uA periods=5. `atdm names` lists them.",
    ),
]


def read_settings(words: list[str] | None) -> dict[str, str]:
    settings: dict[str, str] = {}
    for word in words or ():
        name, equals, value = word.partition("=")
        if not (name and equals and value):
            raise InputError(
                f"expected NAME=VALUE, not {brief(word)}. Write a unit without a space: I0=4uA."
            )
        if name in settings:
            raise InputError(f"{name} is given twice.")
        settings[name] = value
    return settings


def split_names(words: list[str] | None) -> list[str] | None:
    """Names given with commas or spaces, in one option or several."""
    return " ".join(words).replace(",", " ").split() if words else None


def _plain(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    """Strict JSON: NaN and infinity become null."""
    return json.dumps(_plain(value), indent=2)


def printable(value: Any) -> str:
    """A cell's text. A user's label cannot steer the terminal."""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def print_table(rows: Iterable[Sequence[Any]], indent: str = "") -> None:
    cells = [[printable(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(indent + "  ".join(map(str.ljust, row, widths)).rstrip())
