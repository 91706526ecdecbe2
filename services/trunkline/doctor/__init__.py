"""Checks an installation from outside, through its public API."""
