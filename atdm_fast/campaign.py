"""A campaign: solver options, fixed parameters and one design, from a file or from Python."""

import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from . import groups, limits, points
from .designs import DESIGNS, Design
from .designs.base import keys_with_units
from .errors import InputError, InputWarning, brief, choose, located, nearest
from .files import PathLike, read_text
from .outputs import CHECKS, OUTPUTS, SETTLED_OUTPUTS, output_names
from .parameters import PARAMETERS, Array
from .sections import Count, Section, canonical
from .solver import Solver
from .units import read_value

_TABLES = ("name", "description", "solver", "fixed", "store", *DESIGNS)


class _StoreKeys(Section):
    outputs: list[str] | None = None
    chunk: Count | None = Field(None, ge=1, le=limits.CHUNK_POINTS)


class Campaign:
    """A checked campaign. The keywords are the tables of a campaign file, as dictionaries.

    >>> Campaign(solver={"periods": 30}, grid={"I0": ["2 uA", "4 uA"], "Ea": [0, 0.35, 0.7]}).size
    6
    """

    # Members with a leading underscore are for the rest of this package, and not for users.

    def __init__(self, **tables: Any) -> None:
        self._read(tables, Path())

    @classmethod
    def load(cls, source: PathLike) -> Self:
        """Read a campaign file, or the bundled campaign of that name."""
        path, campaign = _locate(source), cls.__new__(cls)
        with located(str(path)):
            campaign._read(read_toml(path), path.parent, name=path.stem)
        return campaign

    @classmethod
    def _restore(cls, tables: dict[str, Any], arrays: Mapping[str, Any]) -> Self:
        campaign = cls.__new__(cls)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            campaign._read(tables, Path(), arrays=arrays)
        return campaign

    def _read(
        self,
        tables: Any,
        folder: Path,
        name: str = "campaign",
        arrays: Mapping[str, Any] | None = None,
    ) -> None:
        for key in tables:
            for home, names in ("fixed", PARAMETERS), ("solver", Solver.option_names()):
                if key in names:
                    raise InputError(f"{key} belongs under [{home}].")
        tables = canonical(tables, _TABLES, "table or key")
        self.name = str(tables.get("name", name))
        self.description = str(tables.get("description", ""))
        with located("[solver]"):
            self._solver = Solver.read_beside(tables.get("solver", {}), folder)
        with located("[fixed]"):
            given = keys_with_units(tables.get("fixed", {}), PARAMETERS).items()
            fixed = {key: read_value(value, PARAMETERS[key], unit) for key, (value, unit) in given}
        self._design = design = _read_design(tables, folder, arrays)
        if both := [key for key in fixed if key in design.swept]:
            raise InputError(f"{both[0]} is both under [fixed] and set by [{design.kind}].")
        fixed |= points.defaults([*fixed, *design.swept], self._solver)
        self._fixed = {key: fixed[key] for key in PARAMETERS if key in fixed}
        if design.both_models and not (self._grouped and self._solver.model == "full"):
            raise InputError(
                "[regime] runs both models under a sine: leave out model and waveform."
            )
        if arrays is None and (extremes := design.extremes()):
            points.check_together(points.complete(self._fixed | extremes))
        with located("[store]"):
            keys = _StoreKeys.read(tables.get("store", {}))
            self._outputs, self._chunk = _read_outputs(keys.outputs, self._solver), keys.chunk

    @property
    def size(self) -> int:
        """The number of points."""
        return self._design.size

    def to_dict(self) -> dict[str, Any]:
        """The resolved campaign: SI numbers, with every default filled in."""
        return {
            "name": self.name,
            "description": self.description,
            "solver": self._solver.to_dict(),
            "fixed": dict(self._fixed),
            self._design.kind: self._design.to_dict(),
            "store": {"outputs": list(self._outputs), "chunk": self._chunk},
        }

    def __repr__(self) -> str:
        return f"<Campaign {self.name!r}: {self._design.kind}, {self.size:,} points>"

    @property
    def _grouped(self) -> bool:
        return groups.apply_to([*self._fixed, *self._design.swept], self._solver.waveform)

    def _points(self, start: int, stop: int) -> dict[str, Array | float]:
        return points.complete(self._fixed | self._design.points(start, stop, self._fixed))


def _read_design(tables: dict[str, Any], folder: Path, arrays: Mapping[str, Any] | None) -> Design:
    kinds = [kind for kind in DESIGNS if kind in tables]
    if len(kinds) != 1:
        choices = ", ".join(f"[{kind}]" for kind in kinds or DESIGNS)
        raise InputError(f"a campaign needs exactly one design table of {choices}.")
    with located(f"[{kinds[0]}]"):
        kind, table = DESIGNS[kinds[0]], tables[kinds[0]]
        design = kind.read(table, folder) if arrays is None else kind.restore(table, arrays)
        if not design.swept:
            raise InputError("no parameter is swept.")
        if design.size > limits.POINTS:
            raise InputError(f"{design.size:,} points are past the limit of {limits.POINTS:,}.")
    return design


def _read_outputs(listed: list[str] | None, solver: Solver) -> list[str]:
    if listed is None:
        return output_names(solver.settled)
    chosen = {choose(name, [*OUTPUTS, *CHECKS], "output") for name in listed}
    if not solver.settled and (stray := sorted(chosen & SETTLED_OUTPUTS.keys())):
        raise InputError(f"{stray[0]} needs periods = 'settled'.")
    if not chosen & OUTPUTS.keys():
        raise InputError("outputs must name at least one output.")
    return [name for name in OUTPUTS if name in chosen]


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limits.CAMPAIGN_BYTES).replace("\xa0", " ")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(
            f"not valid TOML: {error}{f' in {brief(line)}' if line else ''}. Put words, and numbers "
            'with a unit or a decimal comma, in straight quotes: I0 = "4 uA".'
        ) from None


def bundled() -> dict[str, Path]:
    folder = Path(str(resources.files("atdm_fast.campaigns")))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _locate(source: PathLike) -> Path:
    path, known = Path(source), bundled()
    name = str(source).removesuffix(".toml").replace("_", "-")
    if path.is_file() or (path.exists() and name not in known):
        return path
    if name in known:
        return known[name]
    match = nearest(name, known, 0.6)
    hint = f"Did you mean the bundled {match!r}?" if match else f"Bundled: {', '.join(known)}."
    raise InputError(f"no campaign file {brief(str(source))}. {hint}")


def differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    """What changed between two resolved campaigns, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
        if key in DESIGNS and old.keys() == new.keys() and list(old) != list(new):
            yield f"the order of the parameters under [{key}]"
    elif old != new:
        if old is None or new is None:
            yield f"{key} was {'added' if old is None else 'removed'}"
        elif key.startswith("table.") and isinstance(old, str):
            yield f"the values of {key.removesuffix('.sha256')}"
        else:
            yield f"{key} was {brief(old)} and is now {brief(new)}"
