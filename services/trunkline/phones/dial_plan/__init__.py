"""An account's carriers and its own settings, and where they send what no line takes."""
