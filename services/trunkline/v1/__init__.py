"""The public API, generated from `protos/` by `make generate`."""
