"""The chart with everything on, scraped by a real Prometheus that runs its rules and queries."""

import json
import re
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import promql_parser
import pytest
import yaml

from tests.support.certificates import issue
from tests.support.cluster import fetch, free_port, run, system_binary
from tests.support.fake_kubernetes import NAMESPACE
from tests.support.local_release import PREFIX, LocalRelease, of_kind, render, selects
from tests.support.otlp import Receiver
from tests.support.waiting import until
from tools import helm

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def release(tmp_path_factory, kubernetes):
    folder = tmp_path_factory.mktemp("release")
    tls = issue(folder / "tls", PREFIX)
    secrets = {"switch-tls": {path.name: path.read_text() for path in (folder / "tls").iterdir()}}
    manifests = render(*helm.VALUES["everything"])
    with Receiver() as receiver:
        jaeger = {f"{PREFIX}-jaeger:4317": receiver.address()}
        with LocalRelease(manifests, folder, kubernetes, secrets, jaeger) as release:
            release.secrets[PREFIX]["store-password"] = 'made "from" a $file\n'
            release.tls, release.receiver = tls, receiver
            release.start(pods := [pod for pod in release.pods if pod.component != "jaeger"])
            release.wait_for(pods, "startupProbe", "livenessProbe", "readinessProbe")
            yield release


@pytest.fixture(scope="module")
def prometheus(release, tmp_path_factory):
    """Configured as the operator would, from the ServiceMonitor and the PrometheusRule."""
    folder, address = tmp_path_factory.mktemp("prometheus"), f"127.0.0.1:{free_port()}"
    (monitor,) = [each["spec"] for each in of_kind(release.manifests, "ServiceMonitor")]
    (endpoint,), services = monitor["endpoints"], of_kind(release.manifests, "Service")
    (service,) = [s for s in services if selects(monitor["selector"], s["metadata"]["labels"])]
    (port,) = [each for each in service["spec"]["ports"] if each["name"] == endpoint["port"]]
    labels = {each["targetLabel"]: each["replacement"] for each in endpoint["relabelings"]}
    targets = {
        "targets": release.endpoints(service, port),
        "labels": {"namespace": NAMESPACE, **labels},
    }
    (rules,) = of_kind(release.manifests, "PrometheusRule")
    (folder / "rules.yaml").write_text(yaml.dump(rules["spec"]))
    config = {
        "global": {"scrape_interval": "2s", "evaluation_interval": "2s"},
        "rule_files": ["rules.yaml"],
        "scrape_configs": [{"job_name": "monitor", "static_configs": [targets]}],
    }
    (folder / "config.yaml").write_text(yaml.dump(config))
    flags = f"--web.listen-address={address} --config.file=config.yaml --storage.tsdb.path=data"
    command = [system_binary("prometheus"), *flags.split(), "--enable-feature=exemplar-storage"]

    def ask(path, **parameters):
        try:
            return json.loads(fetch(f"http://{address}/api/v1/{path}?{urlencode(parameters)}"))[
                "data"
            ]
        except OSError as error:
            assert getattr(error, "code", 503) == 503, (error, parameters)
            return None

    with subprocess.Popen(command, cwd=folder) as process:
        try:
            count = str(len(targets["targets"]))
            until(lambda: f"'{count}']" in str(ask("query", query="sum(up)")), "every target", 60)
            yield ask
        finally:
            process.kill()


def dashboards(release):
    return [json.loads(text) for text in release.configs[f"{PREFIX}-dashboards"].values()]


def alerts(release):
    (rules,) = of_kind(release.manifests, "PrometheusRule")
    return [rule for group in rules["spec"]["groups"] for rule in group["rules"]]


def filled(query):
    return re.sub(r"\$\w+", ".+", query.replace("$__rate_interval", "1m"))


def named(expression, labels=frozenset()):
    """Yield each metric of an expression, with the labels that are asked of it."""
    modifier = getattr(expression, "modifier", None)
    labels = labels | set(getattr(modifier, "labels", ()))
    if isinstance(expression, promql_parser.VectorSelector):
        yield expression.name, labels | {each.name for each in expression.matchers.matchers}
    parts = [getattr(expression, each, None) for each in ("expr", "lhs", "rhs", "vector_selector")]
    for part in filter(None, [*parts, *getattr(expression, "args", ())]):
        yield from named(part, labels)


def test_values_are_applied_in_order_and_as_text_under_mutual_tls_and_tokens(release):
    def listed(what, token):
        tls = {f"TRUNKLINE_TLS_{k.upper()}": v for k, v in vars(release.tls).items()}
        target = ("--target", release.addresses[f"{PREFIX}:443"], "--account", "office")
        result = run(what, "--json", *target, TRUNKLINE_TOKEN=token, **tls)
        return json.loads(result.stdout or "null") or result.stderr

    assert release.run_hooks("post-install").count(" 0 updated, 0 unchanged") == 7
    assert release.run_hooks("post-upgrade").count(" 0 created, 0 updated") == 8
    release.run_hooks("test")
    admin, zoe = release.secrets[PREFIX]["admin-token"], "zoe-s-example-token"
    numbers = {each["number"]: each["display_name"] for each in listed("numbers", admin)}
    assert numbers == {"+442079460000": "", "0201": 'Café: <front> "desk"', "202": ""}
    assert [(a["name"], a["order"]) for a in listed("agents", admin)] == [("ann", 1), ("zoe", 0)]
    (queue,) = listed("queues", zoe)
    assert (queue["max_size"], queue["max_wait"], queue["exit_key"]) == (2_000_000, "3600s", "")
    assert "token zoe has the role agent" in listed("numbers", zoe)
    assert "cannot reach" in run("numbers", "--target", release.addresses[f"{PREFIX}:443"]).stderr


def test_every_metric_and_label_that_is_named_is_scraped(release, prometheus):
    panels = [panel for board in dashboards(release) for panel in board["panels"]]
    uses = [(t["expr"], t["legendFormat"]) for panel in panels for t in panel["targets"]]
    uses += [(rule["expr"], rule["annotations"]["summary"]) for rule in alerts(release)]
    for board in dashboards(release):
        for variable in board["templating"]["list"]:
            if match := re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]):
                uses.append((f"sum by ({match[2]}) ({match[1]})", ""))
    assert len(uses) > 50
    for query, text in uses:
        found = list(named(promql_parser.parse(filled(query))))
        assert len(found) == len(re.findall(r"\b(trunkline|process)_\w+", query)) > 0
        for metric, labels in found:
            series = until(lambda name=metric: prometheus("series", **{"match[]": name}), metric)
            assert any(labels <= each.keys() for each in series), (metric, labels)
        shown = re.findall(r"\{\{ ?(?:\$labels\.)?(\w+) ?\}\}", text)
        assert all(set(shown) <= labels for _, labels in found), query


def test_every_panel_has_data_and_its_exemplars_are_real_traces(release, prometheus):
    targets = [t for board in dashboards(release) for p in board["panels"] for t in p["targets"]]
    for target in targets:
        query = filled(target["expr"])

        def has_a_value(query=query):
            return any(
                each["value"][1] != "NaN" for each in prometheus("query", query=query)["result"]
            )

        until(has_a_value, query, timeout=90)
        if target["exemplar"]:
            series = until(lambda query=query: prometheus("query_exemplars", query=query), query)
            ids = {each["labels"]["trace_id"] for one in series for each in one["exemplars"]}
            until(lambda ids=ids: ids & release.receiver.traces().keys(), "an exemplar's trace")


def test_alerts_are_raised_only_by_a_dead_carrier_and_a_dead_service(release, prometheus):
    def raised():
        rules = [rule for group in prometheus("rules")["groups"] for rule in group["rules"]]
        if {rule["health"] for rule in rules} == {"ok"}:
            return [(r["name"], a["labels"].get("component")) for r in rules for a in r["alerts"]]
        return None

    # The two about speed depend on the machine.
    timed = ("TrunklineTimersLate", "TrunklineSlowCallSetup")
    # Nothing listens where its one carrier should be.
    until(lambda: {a for a, _ in raised() or ()} - set(timed) == {"TrunklineCarrierDown"}, "quiet")
    release.terminate(release.named("hlr"))
    until(lambda: ("TrunklineServiceDown", "hlr") in raised(), "the alert")


def test_each_alert_has_a_rule_test_and_a_runbook_entry():
    rules = yaml.safe_load((helm.CHART / "files/alerts.yaml").read_text())
    tests = Path(__file__).with_name("alerts_test.yaml")
    done = subprocess.run([system_binary("promtool"), "test", "rules", tests], capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()
    cases = [
        c for each in yaml.safe_load(tests.read_text())["tests"] for c in each["alert_rule_test"]
    ]
    headings = re.findall(r"^## (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    every = [rule for group in rules["groups"] for rule in group["rules"]]
    for rule in every:
        name = rule["alert"]
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"
        assert {bool(c.get("exp_alerts")) for c in cases if c["alertname"] == name} == {False, True}
    assert headings == [rule["alert"] for rule in every]
