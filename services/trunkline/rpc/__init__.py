"""Serving gRPC: access, TLS, health and forwarding."""
