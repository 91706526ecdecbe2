"""Clients that back each other up: groups of gateways, and media replicas."""
