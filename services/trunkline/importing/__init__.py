"""Turns other systems' configuration into ours, and says what does not carry over."""
