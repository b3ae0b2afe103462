"""Bridges to other libraries: `moels.integrations.gest`, `.openmdao`, `.optuna` and `.pymoo`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from moels.integrations import gest, openmdao, optuna, pymoo

__all__ = ["gest", "openmdao", "optuna", "pymoo"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Each loads on first use, so that `import moels` needs none of them."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module(f"{__name__}.{name}")
