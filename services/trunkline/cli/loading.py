"""Imports the code of a command or a service."""

import gc
from importlib import import_module
from types import ModuleType


def load(module: str) -> ModuleType:
    """What an import makes is never garbage, so the collector skips it: now, later and at exit."""
    gc.disable()
    try:
        return import_module(f"trunkline.{module}")
    finally:
        gc.freeze()
        gc.enable()
