"""The commands that use a running switch."""
