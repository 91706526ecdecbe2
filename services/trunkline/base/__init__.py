"""Names, durations, files and other small things that every layer may use."""
