"""One period of a piecewise-linear waveform, read from a list or a two-column file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import limits, numerals, sheets, units
from .errors import InputError, brief, located
from .parameters import Array, Quantity

_TIME = Quantity("time", "s", "time")
_AMPLITUDES = {"V": "V0", "A": "I0"}
_WORDS = {"V": "volt", "A": "ampere"}
_LEVEL_NAMES = {"v", "i", "u", "w", "voltage", "current", "level", "value", "amplitude"}


@dataclass(frozen=True)
class Corners:
    times: tuple[float, ...]
    levels: tuple[float, ...]  # multiples of the amplitude
    # What the corners imply for parameters that are not given: f, and V0 or I0 if they had a unit.
    implied: tuple[tuple[str, float], ...]


def _level_unit(written: list[str]) -> str:
    """V, A or 1, by the units that the levels are written in."""
    for unit in _AMPLITUDES:
        if any(text.casefold().endswith((unit.casefold(), _WORDS[unit])) for text in written):
            return unit
    return "1"


def _checked(times: Array, levels: Array, unit: str, places: list[str]) -> Corners:
    if not 2 <= len(times) <= limits.CORNERS:
        raise InputError(f"a waveform needs from 2 to {limits.CORNERS:,} corners (the limit).")
    for bad, problem in (
        (~np.isfinite(times + levels), "is not finite"),
        (np.diff(times, prepend=-np.inf) < 0, "goes back in time"),
    ):
        if bad.any():
            raise InputError(f"{places[bad.argmax()]} {problem}.")
    if not (np.diff(times) * (abs(levels[:-1]) + abs(levels[1:]))).any():
        raise InputError("the waveform is zero throughout, or takes no time.")
    implied = {"f": 1 / float(times[-1] - times[0])}
    if unit in _AMPLITUDES:
        peak = implied[_AMPLITUDES[unit]] = float(abs(levels).max())
        levels = levels / peak
    return Corners(tuple(times.tolist()), tuple(levels.tolist()), tuple(implied.items()))


def from_pairs(pairs: Any) -> Corners:
    try:
        times, levels = zip(*pairs, strict=True)
    except (TypeError, ValueError):
        raise InputError(
            f"expected a name, a file or [time, level] pairs, not {brief(pairs)}."
        ) from None
    written = [
        numerals.split_number(v)[1] if isinstance(v, str) else str(getattr(v, "units", ""))
        for v in levels
    ]
    unit = _level_unit(written)
    return _checked(
        units.to_si(times, _TIME),
        units.to_si(levels, Quantity("level", unit, "level")),
        unit,
        [f"corner {k + 1}" for k in range(len(times))],
    )


def _score(cells: list[str], delimiter: str) -> float:
    """The first row of two numbers scores; by spaces only if nothing else does."""
    filled = [cell for cell in cells if cell]
    if len(filled) < 2 or not all(map(numerals.starts_with_number, filled)):
        return 0
    if any(mark in cell for cell in filled for mark in ";\t"):
        return 0
    return 1 if delimiter == " " else 2


def _columns(sheet: sheets.Sheet) -> list[tuple[int, str]]:
    """The place and header unit of the times, then of the levels."""
    places = [k for k, cell in enumerate(sheet.top[1]) if cell]
    if len(places) != 2:
        raise InputError(
            f"row {sheet.top[0]} has {len(places)} cells; a waveform has two columns, time and "
            "level. With decimal commas, separate them by semicolons."
        )
    names, written = ["", ""], ["", ""]
    for line, cells in sheet.above[-2:]:
        if any(map(numerals.starts_with_number, cells[:2])) and len(cells) > 1:
            raise InputError(f"row {line} is neither a header nor two numbers.")
        if sheet.delimiter == " ":  # "t (ns) v (mV)" was split at its spaces too
            cells = " ".join(cells).replace(" (", "(").replace(" [", "[").lstrip("# ").split()
        if len(cells) != places[-1] + 1:
            continue
        headers = [units.split_header(cells[k].lstrip("# ")) for k in places]
        if names[0] and not any(written):  # a row of units below the names
            written = [unit or name for name, unit in headers]
        else:
            names, written = [name.casefold() for name, _ in headers], [unit for _, unit in headers]
    for k, name in enumerate(names):
        if not written[k] and len(parts := name.replace("/", "_").split("_")) == 2:
            raise InputError(
                f"is {parts[1]!r} a unit? Write the header as '{parts[0]} ({parts[1]})'."
            )
    columns = list(zip(places, written, strict=True))
    swapped = names[1] in ("t", "time") or (
        names[0] in _LEVEL_NAMES and names[1] not in _LEVEL_NAMES
    )
    return columns[::-1] if swapped else columns


def from_file(path: Path) -> Corners:
    with located(str(path)):
        sheet = sheets.read_sheet(path, _score, "no row of two numbers, a time and a level.")
        (time, time_unit), (level, level_unit) = _columns(sheet)
        rows = [row for row in (sheet.top, *sheet.rows) if not row[1][0].startswith("#")]
        sheets.check_width(rows, len(sheet.top[1]))
        decimal = sheets.find_decimal_mark(rows, [time, level], sheet.delimiter)
        unit = _level_unit([level_unit, *(sheets.cell(row, level) for row in rows)])
        return _checked(
            sheets.read_numbers(rows, time, _TIME, time_unit, decimal),
            sheets.read_numbers(rows, level, Quantity("level", unit, "level"), level_unit, decimal),
            unit,
            [f"row {row[0]}" for row in rows],
        )
