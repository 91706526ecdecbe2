"""Trunkline: a telephone switch and call distributor."""

__version__ = "0.1.0"
