"""The gateway's audio. It has a process of its own, so that signalling never makes it wait."""
