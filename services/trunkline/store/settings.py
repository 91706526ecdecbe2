"""Where a service finds the store."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class StoreSettings:
    url: str
    broker_url: str
    """Celery's, if that is not the store."""
