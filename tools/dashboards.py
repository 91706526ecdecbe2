"""The Grafana dashboards. `make generate` writes them into the chart."""

import json
from dataclasses import dataclass
from typing import Any

_RELEASE = 'namespace=~"$namespace",job=~"$job"'
_ACCOUNT = f'{_RELEASE},account=~"$account"'
_QUEUE = f'{_ACCOUNT},queue=~"$queue"'
_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
_TRACE_LINK = {
    "matcher": {"id": "byName", "options": "trace_id"},
    "properties": [
        {
            "id": "links",
            "value": [
                {
                    "title": "Open the trace",
                    "url": "${traces:raw}${__value.raw}",
                    "targetBlank": True,
                }
            ],
        }
    ],
}


@dataclass
class Panel:
    title: str
    unit: str
    queries: dict[str, str]
    """By legend."""
    kind: str = "timeseries"
    stacked: bool = False
    has_traces: bool = False


def _sum(metric: str, by: str = "", only: str = _RELEASE, how: str = "sum") -> str:
    return f"{how} by ({by}) (trunkline_{metric}{{{only}}})"


def _rate(metric: str, by: str = "", only: str = _RELEASE, over: str = "$__rate_interval") -> str:
    return f"sum by ({by}) (rate({metric}{{{only}}}[{over}]))"


def _quantiles(metric: str, only: str = _RELEASE, *shares: float) -> dict[str, str]:
    buckets = _rate(f"trunkline_{metric}_bucket", "le", only)
    return {f"p{q * 100:g}": f"histogram_quantile({q}, {buckets})" for q in shares or (0.5, 0.99)}


def _switch() -> list[Panel]:
    each = "{{component}}"
    return [
        Panel("Lines attached", "short", {"": _sum("lines_attached")}, "stat"),
        Panel("Calls in progress", "short", {"": _sum("calls_in_progress")}, "stat"),
        Panel("Calls a second", "short", {"": _rate("trunkline_calls_total")}, "stat"),
        Panel("Store memory", "percentunit", {"": _sum("store_memory_ratio", how="max")}, "stat"),
        Panel(
            "Ended calls, by cause",
            "ops",
            {"{{cause}}": _rate("trunkline_calls_total", "cause")},
            stacked=True,
        ),
        Panel("Call set-up", "s", _quantiles("call_setup_seconds"), has_traces=True),
        Panel(
            "Timer lateness",
            "s",
            _quantiles("timer_lateness_seconds")
            | {"oldest unfired": _sum("timers_overdue_seconds", how="max")},
        ),
        Panel("Batch, from poll to commit", "s", _quantiles("batch_seconds")),
        Panel("Inbox lag", "s", {each: _sum("inbox_lag_seconds", "component", how="max")}),
        Panel("Inbox entries", "short", {"{{inbox}}": _sum("inbox_entries", "inbox", how="max")}),
        Panel("Ready replicas", "short", {each: _sum("ready", "component")}),
        Panel("Partitions owned, of 16", "short", {each: _sum("partitions", "component")}),
        Panel(
            "Partition moves", "ops", {each: _rate("trunkline_partition_moves_total", "component")}
        ),
        Panel("The store's replicas", "short", {"": _sum("store_replicas", how="min")}),
        Panel("Faults", "ops", {each: _rate("trunkline_faults_total", "component")}),
        Panel(
            "Clients' RPCs, by status",
            "reqps",
            {"{{code}}": _rate("trunkline_rpcs_total", "code", f'{_RELEASE},component="phones"')},
            stacked=True,
        ),
        Panel(
            "Unread events, of their bound",
            "percentunit",
            {"{{reader}}": _sum("event_backlog_ratio", "reader", how="max")},
        ),
        Panel("CPU", "percentunit", {each: _rate("process_cpu_seconds_total", "component")}),
    ]


def _call_centre() -> list[Panel]:
    def per_minute(metric: str, by: str) -> str:
        return f"60 * {_rate(f'trunkline_{metric}_total', by, _QUEUE)}"

    def service_level(by: str) -> str:
        in_time = _rate("trunkline_queue_answers_in_time_total", by, _QUEUE, "15m")
        ended = _rate("trunkline_queue_visits_total", by, f'{_QUEUE},outcome!="refused"', "15m")
        return f"{in_time} / {ended}"

    by, each = "account, queue", "{{account}}/{{queue}}"
    longest = "queue_longest_wait_seconds"
    return [
        Panel("Waiting", "short", {"": _sum("queue_waiting_callers", only=_QUEUE)}, "stat"),
        Panel("Longest wait", "s", {"": _sum(longest, only=_QUEUE, how="max")}, "stat"),
        Panel("Service level, 15 min", "percentunit", {"": service_level("")}, "stat"),
        Panel(
            "Agents ready", "short", {"": _sum("agents", only=f'{_ACCOUNT},state="ready"')}, "stat"
        ),
        Panel("Waiting callers", "short", {each: _sum("queue_waiting_callers", by, _QUEUE)}),
        Panel("Agents", "short", {"{{state}}": _sum("agents", "state", _ACCOUNT)}, stacked=True),
        Panel(
            "Wait until answered",
            "s",
            _quantiles("queue_wait_seconds", _QUEUE, 0.5, 0.9),
            has_traces=True,
        ),
        Panel("Service level, 15 min", "percentunit", {each: service_level(by)}),
        Panel(
            "Visits a minute, by outcome",
            "short",
            {"{{outcome}}": per_minute("queue_visits", "outcome")},
            stacked=True,
        ),
        Panel("Missed rings a minute", "short", {each: per_minute("queue_misses", by)}),
        Panel("Longest wait now", "s", {each: _sum(longest, by, _QUEUE, "max")}),
        Panel("Agents logged in", "short", {each: _sum("queue_logged_in_agents", by, _QUEUE)}),
    ]


def _telephony() -> list[Panel]:
    def of(component: str) -> str:
        return f'{_RELEASE},component="{component}"'

    def rates(**metrics: str) -> dict[str, str]:
        return {k.replace("_", " "): _rate(f"trunkline_{v}_total") for k, v in metrics.items()}

    edges = f'{_RELEASE},component=~"sip|media|flows|wallboard"'
    troubles = _rate("trunkline_media_troubles_total", "cause")
    return [
        Panel("SIP phones", "short", {"": _sum("sip_phones")}, "stat"),
        Panel("SIP dialogs", "short", {"": _sum("sip_dialogs")}, "stat"),
        Panel("Audio ends", "short", {"": _sum("media_ends")}, "stat"),
        Panel("Free audio ports", "short", {"": _sum("sip_free_ports", how="max")}, "stat"),
        Panel("Ready replicas", "short", {"{{component}}": _sum("ready", "component", edges)}),
        Panel(
            "Carriers that answer",
            "short",
            {"{{carrier}}": _sum("sip_carrier_reachable", "carrier", how="max")},
        ),
        Panel(
            "Gateways",
            "ops",
            rates(
                takeovers="sip_takeovers",
                wrong_passwords="sip_failed_logins",
                dropped="sip_dropped",
            ),
        ),
        Panel(
            "Packets", "pps", rates(received="media_received_packets", lost="media_lost_packets")
        ),
        Panel("Audio that does not flow", "ops", {"{{cause}}": troubles}, stacked=True),
        Panel("Late ticks of media", "ops", rates(late="media_late_ticks")),
        Panel("Recorded audio that waits", "bytes", {"": _sum("media_spooled_bytes")}),
        Panel(
            "Callers in flows",
            "ops",
            {"{{kind}}": _rate("trunkline_flow_events_total", "kind")}
            | rates(mail_failures="mail_failures"),
        ),
        Panel(
            "CPU",
            "percentunit",
            {
                label: _rate("process_cpu_seconds_total", only=of(component))
                for label, component in {
                    "media": "media",
                    "sip": "sip",
                    "desks": "wallboard",
                }.items()
            },
        ),
    ]


def files() -> dict[str, str]:
    release = {"namespace": "trunkline_ready", "job": 'trunkline_ready{namespace=~"$namespace"}'}
    queues = {
        "account": f"trunkline_queue_waiting_callers{{{_RELEASE}}}",
        "queue": f"trunkline_queue_waiting_callers{{{_ACCOUNT}}}",
    }
    dashboards = [
        _dashboard("switch", _switch(), release),
        _dashboard("telephony", _telephony(), release),
        _dashboard("call centre", _call_centre(), release | queues),
    ]
    return {f"{each['uid']}.json": json.dumps(each, indent=1) + "\n" for each in dashboards}


def _dashboard(name: str, panels: list[Panel], variables: dict[str, str]) -> dict[str, Any]:
    traces = "http://localhost:16686/trace/"
    return {
        "uid": f"trunkline-{name.replace(' ', '-')}",
        "title": f"Trunkline: {name}",
        "tags": ["trunkline"],
        "schemaVersion": 39,
        "graphTooltip": 1,
        "refresh": "30s",
        "time": {"from": "now-1h", "to": "now"},
        "links": [{"type": "dashboards", "tags": ["trunkline"], "includeVars": True}],
        "templating": {
            "list": [
                {"name": "datasource", "type": "datasource", "query": "prometheus"},
                *(_variable(label, series) for label, series in variables.items()),
                {"name": "traces", "label": "trace URL", "type": "textbox", "query": traces},
            ]
        },
        "panels": [_panel(index, each) for index, each in enumerate(panels)],
    }


def _variable(label: str, series: str) -> dict[str, Any]:
    return {
        "name": label,
        "type": "query",
        "datasource": _SOURCE,
        "query": f"label_values({series}, {label})",
        "refresh": 2,
        "multi": True,
        "includeAll": True,
        "allValue": ".*",
        "current": {"text": "All", "value": "$__all"},
    }


def _panel(index: int, panel: Panel) -> dict[str, Any]:
    """Four figures come first, and then the graphs, two to a row."""
    row, column = divmod(index - 4, 2)
    place = (6 * index, 0, 6, 4) if index < 4 else (12 * column, 4 + 8 * row, 12, 8)
    defaults: dict[str, Any] = {"unit": panel.unit, "min": 0}
    if panel.stacked:
        defaults["custom"] = {"stacking": {"mode": "normal"}, "fillOpacity": 30}
    if panel.kind == "stat":
        defaults["color"] = {"mode": "fixed", "fixedColor": "text"}
    return {
        "id": index + 1,
        "type": panel.kind,
        "title": panel.title,
        "description": "Each dot is a traced call, and links to it." if panel.has_traces else "",
        "datasource": _SOURCE,
        "gridPos": dict(zip("xywh", place, strict=True)),
        "fieldConfig": {"defaults": defaults, "overrides": [_TRACE_LINK] * panel.has_traces},
        "targets": [
            {"refId": name, "expr": query, "legendFormat": legend, "exemplar": panel.has_traces}
            for name, (legend, query) in zip("ABCD", panel.queries.items(), strict=False)
        ],
    }
