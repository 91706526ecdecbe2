"""Trunkline: a telephone switch and call distributor."""

__version__ = "0.2.0"
