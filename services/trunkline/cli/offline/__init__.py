"""The commands that need no running switch."""
