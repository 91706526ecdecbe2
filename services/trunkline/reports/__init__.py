"""The history: the services' events, written to SQL once each, and the queries over it."""
