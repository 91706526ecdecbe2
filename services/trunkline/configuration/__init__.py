"""Configuration files: reading and writing them, and making a switch hold what one lists."""
