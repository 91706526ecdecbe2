"""One endpoint for the metrics of all of `up`'s services."""

import urllib.request
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException

from prometheus_client import Metric
from prometheus_client.openmetrics.parser import text_string_to_metric_families
from prometheus_client.registry import Collector

from trunkline.telemetry.metrics import SCRAPE_TIMEOUT_S


class MergedMetrics(Collector):
    """Each service labels its samples with its name, so they can stand in one family."""

    def __init__(self, addresses: Mapping[str, str]) -> None:
        self._addresses = addresses

    def collect(self) -> Iterator[Metric]:
        merged: dict[str, Metric] = {}
        answering = Metric("trunkline_component_up", "1 while the service answers.", "gauge")
        with ThreadPoolExecutor(len(self._addresses)) as pool:
            scrapes = pool.map(_scrape, self._addresses.values())
        for name, families in zip(self._addresses, scrapes, strict=True):
            answering.add_sample(answering.name, {"component": name}, float(bool(families)))
            for family in families:
                if merged.setdefault(family.name, family) is not family:
                    merged[family.name].samples += family.samples
        yield answering
        yield from merged.values()


def _scrape(address: str) -> list[Metric]:
    accepted = {"Accept": "application/openmetrics-text; version=1.0.0"}
    request = urllib.request.Request(f"http://{address}/metrics", headers=accepted)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(request, timeout=SCRAPE_TIMEOUT_S + 1) as response:
            return list(text_string_to_metric_families(response.read().decode()))  # type: ignore[no-untyped-call]
    except (OSError, HTTPException):
        return []
