"""What the chart renders, and what it refuses."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.support.cluster import fetched_program
from tests.support.fake_kubernetes import NAMESPACE
from tests.support.local_release import PREFIX, RELEASE, of_kind, pod_template, render, selects
from tools import helm
from trunkline import __version__
from trunkline.cli.flags import DEFAULT_PORTS
from trunkline.protocol.settings.agent import AGENT_SETTINGS
from trunkline.protocol.settings.queue import QUEUE_SETTINGS
from trunkline.rpc.access import tokens
from trunkline.timers.election import Election

ROOT = Path(__file__).parents[2]
DIGEST = "ab" * 32
WORKLOADS = ("Deployment", "StatefulSet", "Job", "Pod")
NO_PEERS = ("--set-json", "networkPolicy.clients=[]", "--set-json", "networkPolicy.monitoring=[]")
both_helms = pytest.mark.parametrize("binary", ["helm3", "helm4"])


@pytest.fixture(scope="module")
def everything():
    return render(*helm.VALUES["everything"])


def pods(manifests):
    templates = map(pod_template, of_kind(manifests, *WORKLOADS))
    return {each["metadata"]["labels"]["app.kubernetes.io/component"]: each for each in templates}


@both_helms
@pytest.mark.parametrize(
    ("values", "named"),
    [
        ("phone: {replicas: 2}", "phone"),
        ("phones: {replica: 2}", "replica"),
        ("phones: {replicas: 17}", "replicas"),
        ("timers: {replicas: 0}", "replicas"),
        ("phones: {noAnswerLimit: soon}", "noAnswerLimit"),
        ("phones: {grace: 0s}", "grace"),
        ("hlr: {resources: {limits: {memory: 1GB}}}", "memory"),
        ("queues: {autoscaling: {enabled: true, minReplicas: 5}}", "minReplicas"),
        ("reports: {replicas: 2}", "replicas"),
        ("reports: {retention: 400d}", "retention"),
        ("wallboard: {ingress: {enabled: true}}", "hosts"),
        ("sip: {enabled: true}", "publicHost"),
        ("sip: {enabled: true, publicHost: 192.0.2.1, replicas: 2}", "media.enabled"),
        ("sip: {carriers: [carrier.example.com]}", "carriers"),
        ("logs: {level: loud}", "level"),
        ("service: {port: 70000}", "port"),
        ("store: {url: 'http://store'}", "url"),
        ("store: {url: 'redis://:hunter2@store'}", "url"),
        ("store: {waitForReplicas: 1}", "valkey.replicas"),
        ("media: {publicHosts: {node-a: 192.0.2.1}}", "node-a"),
        ("tls: {mutual: true}", "existingSecret"),
        ("{jaeger: {enabled: true}, tracing: {endpoint: 'http://a:1'}}", "endpoint"),
        ("config: {numbers: [{number: 0201}]}", "number"),
        ("config: {numbers: {'201': {}}}", "numbers"),
        ("config: {agents: [{name: no, phone: '1'}]}", "name"),
        ("config: {agents: [{name: ann}]}", "phone"),
        ("config: {queues: [{name: q, strategy: best}]}", "strategy"),
        ("config: {file: 'numbers:', queues: [{name: q}]}", "queues"),
        ("tokens: {a: {sha256: the-token-itself, role: admin}}", "sha256"),
        (f"tokens: {{a: {{sha256: {DIGEST}, role: root}}}}", "role"),
        (f"tokens: {{a: {{sha256: {DIGEST}, role: admin, numbers: ['1']}}}}", "role"),
        (f"tokens: {{a: {{sha256: {DIGEST}, role: phone, numbers: []}}}}", "numbers"),
        (f"tokens: {{a: &a {{sha256: {DIGEST}, role: phone}}, b: *a}}", "same sha256"),
        ("networkPolicy: {clients: [{}]}", "clients"),
    ],
)
def test_bad_values_are_refused_by_name(tmp_path, binary, values, named):
    (tmp_path / "values.yaml").write_text(values)
    with pytest.raises(ValueError, match=named):
        render("--values", str(tmp_path / "values.yaml"), binary=binary)


def test_the_chart_keeps_up_with_the_product(everything):
    schema = json.loads((helm.CHART / "values.schema.json").read_text())
    config = schema["properties"]["config"]["properties"]
    assert set(config["queues"]["items"]["properties"]) == {"name", *QUEUE_SETTINGS.rows}
    assert set(config["agents"]["items"]["properties"]) == {"name", *AGENT_SETTINGS.rows}
    assert yaml.safe_load((helm.CHART / "Chart.yaml").read_text())["appVersion"] == __version__
    assert set(DEFAULT_PORTS) <= set(pods(everything))


@pytest.mark.parametrize("is_separate", [False, True])
def test_audio_comes_through_the_gateways_service_or_straight_to_a_media_node(is_separate):
    values = "sip.enabled=true,sip.publicHost=192.0.2.1,sip.holdMusicConfigMap=tune"
    rendered = render("--set", f"{values},media.enabled={str(is_separate).lower()}")
    (service,) = [e for e in of_kind(rendered, "Service") if e["metadata"]["name"].endswith("-sip")]
    assert len(service["spec"]["ports"]) == (1 if is_separate else 101)
    playing = [name for name, pod in pods(rendered).items() if "tune" in str(pod["spec"])]
    on_node = [name for name, pod in pods(rendered).items() if pod["spec"].get("hostNetwork")]
    assert (playing, on_node) == ((["media"], ["media"]) if is_separate else (["sip"], []))


def test_every_pod_is_restricted_and_only_beat_has_credentials(everything):
    for component, pod in pods(everything).items():
        spec, (container,) = pod["spec"], pod["spec"]["containers"]
        assert spec["securityContext"]["runAsNonRoot"]
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert container["resources"]["requests"] and container["resources"]["limits"]["memory"]
        assert (spec["automountServiceAccountToken"], spec["enableServiceLinks"]) == (False, False)
        assert ("serviceAccountToken" in str(spec)) == (component == "beat")
        assert spec["serviceAccountName"].endswith("-beat") == (component == "beat")


def test_each_budget_and_autoscaler_has_its_one_deployment(everything):
    deployments = {each["metadata"]["name"]: each for each in of_kind(everything, "Deployment")}
    for budget in of_kind(everything, "PodDisruptionBudget"):
        labels = {k: pod_template(v)["metadata"]["labels"] for k, v in deployments.items()}
        selected = [k for k, v in labels.items() if selects(budget["spec"]["selector"], v)]
        assert selected == [budget["metadata"]["name"]]
    scalers = of_kind(everything, "HorizontalPodAutoscaler")
    scaled = {each["spec"]["scaleTargetRef"]["name"] for each in scalers}
    assert scaled == {k for k, v in deployments.items() if "replicas" not in v["spec"]} != set()


def test_the_network_policies_allow_the_addresses_that_pods_are_given_and_no_others(everything):
    all_pods, services = pods(everything), of_kind(everything, "Service")
    needed = set()
    for service in services:
        for port in service["spec"]["ports"]:
            address = f"{service['metadata']['name']}:{port['port']}"
            for source, pod in all_pods.items():
                if any(each.get("value", "").endswith(address) for each in env(pod)):
                    target = service["spec"]["selector"]["app.kubernetes.io/component"]
                    needed.add((source, target, ports(all_pods[target])[port["targetPort"]]))
    allowed = set()
    for policy in of_kind(render(*helm.VALUES["everything"], *NO_PEERS), "NetworkPolicy"):
        for rule in policy["spec"].get("ingress", ()):
            allowed |= {
                (source, target, port["port"])
                for port in rule["ports"]
                for target in matching(all_pods, policy["spec"]["podSelector"])
                for peer in rule["from"]
                if target not in ("sip", "media") or port["port"] == 9090
                for source in matching(all_pods, peer["podSelector"])
            }
    assert allowed == needed


def env(pod):
    return pod["spec"]["containers"][0].get("env", ())


def ports(pod):
    return {each["name"]: each["containerPort"] for each in pod["spec"]["containers"][0]["ports"]}


def matching(all_pods, selector):
    return [name for name, pod in all_pods.items() if selects(selector, pod["metadata"]["labels"])]


def test_beats_role_grants_what_an_election_asks_for_and_no_more(
    everything, kubernetes, monkeypatch
):
    for name, value in kubernetes.variables.items():
        monkeypatch.setenv(name, value)
    election = Election(f"{PREFIX}-beat", kubernetes.service_account)
    election.campaign()
    election.campaign()
    election.release()
    (role,) = of_kind(everything, "Role")
    granted = {
        (verb, f"/apis/{rule['apiGroups'][0]}/v1/namespaces/{NAMESPACE}/{'/'.join(path)}")
        for rule in role["rules"]
        for path in [rule["resources"] + rule.get("resourceNames", [])]
        for verb in rule["verbs"]
    }
    verbs = {"GET": "get", "POST": "create", "PUT": "update"}
    assert {(verbs[method], path) for method, path in kubernetes.requests} == granted


def test_no_secret_is_outside_a_secret(everything):
    assert "correct-horse" not in str(everything)
    plain = [m for path in ROOT.glob("k8s/*.yaml") for m in helm.manifests(path.read_text())]
    assert not of_kind(plain, "Secret")
    for pod in [*pods(plain).values(), *pods(everything).values()]:
        for variable in env(pod):
            assert "value" not in variable or not re.search("(TOKEN|PASSWORD)$", variable["name"])


def test_the_longest_release_name_makes_valid_names_that_differ():
    rendered = helm.template(fetched_program("helm4"), *helm.VALUES["everything"], release="r" * 53)
    names = [(each["kind"], each["metadata"]["name"]) for each in helm.manifests(rendered)]
    assert len(set(names)) == len(names)
    assert all(len(name) <= (52 if kind == "StatefulSet" else 63) for kind, name in names)


def test_the_first_releases_values_are_enough_as_with_reuse_values(tmp_path, release):
    chart = shutil.copytree(helm.CHART, tmp_path / "chart")
    shutil.copy(release.root / "helm/trunkline/values.yaml", chart)
    values = ["--set", "sip.enabled=true,sip.publicHost=192.0.2.1,networkPolicy.enabled=true"]
    command = [fetched_program("helm4"), "template", RELEASE, chart, "--namespace", NAMESPACE]
    done = subprocess.run([*command, "--kube-version=1.33.0", *values], capture_output=True)
    assert pods(helm.manifests(done.stdout)).keys() == pods(render(*values)).keys(), done.stderr


@pytest.mark.parametrize("key", ["trunks", "carriers"])
def test_a_token_can_be_limited_to_trunks(key):
    token = json.dumps({"sha256": "0" * 64, "role": "phone", key: ["t"], "listen": True})
    (files,) = of_kind(render("--set-json", f"tokens.a={token}"), "ConfigMap")
    (grant,) = tokens.parse(files["data"]["tokens.yaml"], Path()).values()
    assert (grant.trunks, grant.listens) == ({"t"}, True)


@pytest.mark.parametrize("is_plain", [False, True])
def test_with_tls_the_ingress_and_the_page_agree_on_their_protocol(is_plain):
    values = "tls.existingSecret=tls,wallboard.ingress.enabled=true,wallboard.hosts={a.example}"
    rendered = render("--set", f"{values},wallboard.plainHttp={str(is_plain).lower()}")
    (ingress,) = of_kind(rendered, "Ingress")
    told = ingress["metadata"].get("annotations", {})
    (service,) = [e for e in of_kind(rendered, "Service") if "wallboard" in e["metadata"]["name"]]
    assert told.get("nginx.ingress.kubernetes.io/backend-protocol") == (
        None if is_plain else "HTTPS"
    )
    assert service["spec"]["ports"][0]["appProtocol"] == ("http" if is_plain else "https")
    setting = {"name": "TRUNKLINE_PLAIN_HTTP", "value": str(is_plain).lower()}
    assert setting in env(pods(rendered)["wallboard"])


def test_desks_need_no_gateway_and_take_their_tokens_from_a_file(tmp_path):
    grant = tokens.make_grant("desk-ann", "agent", agent="ann", numbers=["0201"])
    (tmp_path / "desks.yaml").write_text(tokens.entry(grant, "secret"))
    rendered = render(
        "--set", "media.enabled=true", "--set-file", f"tokensFile={tmp_path}/desks.yaml"
    )
    (files,) = of_kind(rendered, "ConfigMap")
    assert list(tokens.parse(files["data"]["tokens.yaml"], Path()).values()) == [grant]
    assert {"media", "sip"} & pods(rendered).keys() == {"media"}


def test_the_production_values_leave_no_pod_alone_and_keep_the_stores_ports_to_its_users():
    rendered = render(*helm.VALUES["production"], *NO_PEERS)
    workloads = of_kind(rendered, "Deployment", "StatefulSet")
    budgets = {each["metadata"]["name"] for each in of_kind(rendered, "PodDisruptionBudget")}
    assert {e["metadata"]["name"] for e in workloads if e["spec"]["replicas"] > 1} == budgets
    assert len(budgets) == len(workloads) == 13
    all_pods, waits = pods(rendered), {"name": "TRUNKLINE_STORE_REPLICAS", "value": "1"}
    users = {name for name, pod in all_pods.items() if "+sentinel://" in str(env(pod))}
    assert users == {name for name, pod in all_pods.items() if waits in env(pod)} > {"reports"}
    policies = {each["metadata"]["name"]: each for each in of_kind(rendered, "NetworkPolicy")}
    for name in ("store", "quorum"):
        [peer] = policies[f"{PREFIX}-{name}"]["spec"]["ingress"][0]["from"]
        assert set(matching(all_pods, peer["podSelector"])) == users | {"valkey", "quorum"}


def test_an_upgrade_from_the_first_release_does_not_restart_the_store(release):
    command = [fetched_program("helm4"), "template", RELEASE, release.root / "helm/trunkline"]
    old = subprocess.check_output([*command, "--kube-version=1.33.0", "--namespace", NAMESPACE])
    assert pods(helm.manifests(old))["valkey"] == pods(render())["valkey"]


def test_media_alone_goes_to_the_public_nodes_and_is_told_their_addresses():
    media = {
        "enabled": True,
        "nodeSelector": {"edge": "yes"},
        "publicHosts": {"10.0.0.5": "192.0.2.5"},
    }
    all_pods = pods(render("--set-json", f"media={json.dumps(media)}"))
    assert [name for name, pod in all_pods.items() if "nodeSelector" in pod["spec"]] == ["media"]
    assert {"name": "TRUNKLINE_MEDIA_NAT", "value": "10.0.0.5=192.0.2.5"} in env(all_pods["media"])


def test_the_production_values_may_be_laid_over_those_of_the_first_release(tmp_path, release):
    chart = shutil.copytree(helm.CHART, tmp_path / "chart")
    shutil.copy(release.root / "helm/trunkline/values.yaml", chart)
    values = helm.VALUES["production"]
    command = [fetched_program("helm4"), "template", RELEASE, chart, "--namespace", NAMESPACE]
    laid_over = subprocess.check_output([*command, "--kube-version=1.33.0", *values])
    assert helm.manifests(laid_over) == render(*values)
