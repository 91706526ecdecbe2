"""A package, because one of sippy's dependencies installs another of this name."""
