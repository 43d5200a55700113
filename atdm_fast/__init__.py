"""Fast, validated sweeps of the ATDM electrothermal memristor model.

The names below are the whole public API; every submodule but `plots` is private. They are imported
on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, InputWarning, RunError

__version__ = "0.1.0"

_HOMES = {
    "Campaign": "campaign",
    "open_results": "results",
    "pulse_response": "switching",
    "run": "runner",
    "simulate": "simulation",
    "status": "summary",
    "trace": "traces",
    "validate": "validation.session",
}

if TYPE_CHECKING:
    from .campaign import Campaign
    from .results import open_results
    from .runner import run
    from .simulation import simulate
    from .summary import status
    from .switching import pulse_response
    from .traces import trace
    from .validation.session import validate

__all__ = [
    "Campaign",
    "InputError",
    "InputWarning",
    "RunError",
    "open_results",
    "pulse_response",
    "run",
    "simulate",
    "status",
    "trace",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(".plots", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
