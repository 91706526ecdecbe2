"""The commands that run and guard the services."""
