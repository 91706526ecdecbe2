"""Scenario files: a configuration and a script, run in virtual time or on a live system."""
