"""The store: what a replica asks of it, its form on Valkey or Redis, and its upgrades."""
