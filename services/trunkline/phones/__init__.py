"""The switch: a controller for each line, and for each call on a trunk."""
