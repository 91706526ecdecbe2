"""The home location register: numbers, their credentials, and where each is attached."""
