"""Libraries that are loaded only when needed: SciPy, which is slow to import, and the optional ones."""

import importlib
import sys
import warnings
from types import ModuleType


def scipy(name: str) -> ModuleType:
    """A SciPy module, without the warning filters that importing it would add to the host program's."""
    if f"scipy.{name}" in sys.modules:
        return importlib.import_module(f"scipy.{name}")
    with warnings.catch_warnings():
        return importlib.import_module(f"scipy.{name}")


def optional_module(name: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(
            f"this needs {package}: run `pip install {package}`, or install bsp_fast with its [{extra}] extra"
        ) from error
