"""The integration bus: events go out on a topic exchange, and commands come in from a queue."""
