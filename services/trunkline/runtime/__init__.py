"""The production host of machines: partitions, batches and fenced commits."""
