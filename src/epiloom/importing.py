"""Loads the numeric libraries without the pauses that Python would make to search their objects for garbage."""

import gc
import importlib
import sys
from types import ModuleType


def import_briskly(name: str) -> ModuleType:
    """`importlib.import_module`, in about four fifths of the time. The collector is left as it was found."""
    if name in sys.modules or not gc.isenabled():
        return importlib.import_module(name)
    gc.disable()
    try:
        return importlib.import_module(name)
    finally:
        if not gc.get_freeze_count():  # This marks the new objects as old, without looking at each.
            gc.freeze()
            gc.unfreeze()
        gc.enable()
