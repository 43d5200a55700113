"""The errors that users see, and help in wording them."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input, found before any work. The command line exits with 2."""


class RunError(RuntimeError):
    """Work that could not be finished, or a damaged store. The command line exits with 1."""


class InputWarning(UserWarning):
    """Valid input that is probably not what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put the place (a file, a key, a row) before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def brief(value: object) -> str:
    """A user's value, quoted and cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(name: str, known: Iterable[str], cutoff: float = 0.5) -> str | None:
    by_folded = {option.casefold(): option for option in known}
    folded = name[:80].casefold()
    for look_alike in folded.replace("o", "0"), folded.replace("_", ""):
        if look_alike in by_folded:
            return by_folded[look_alike]
    matches = difflib.get_close_matches(folded, by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def choose(name: object, known: Iterable[str], kind: str) -> str:
    """The known name that this one is, in any letter case."""
    known, text = list(known), str(name).strip()
    if text in known:
        return text
    for option in known:
        if option.casefold() == text.casefold().replace("μ", "mu"):
            return option
    match = nearest(text, known)
    hint = f"Did you mean {match!r}?" if match else f"Choose from: {', '.join(known)}."
    raise InputError(f"unknown {kind} {brief(text)}. {hint}")
