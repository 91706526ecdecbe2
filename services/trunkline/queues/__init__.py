"""Queues: a visit for each waiting caller, and one dispatcher for each account."""
