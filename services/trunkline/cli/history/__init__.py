"""The commands that read the history."""
