"""The production host: partitions, fenced commits, the store, serving and telemetry."""
