"""Optional dependencies, imported when first used."""

import sys
from importlib import import_module
from typing import Any

from mitp_pyomo.errors import MissingExtraError


def require(module: str, extra: str) -> Any:
    """Import a module, or say how to install the extra that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f'this needs {package}: run pip install ".[{extra}]" in your copy of mitp_pyomo, '
            f"or pip install {package}"
        ) from error


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance` for an optional library. If nobody imported it, no value can be from it."""
    library = sys.modules.get(module)
    return library is not None and any(
        isinstance(value, getattr(library, name)) for name in classes
    )
