"""`helm upgrade` from the first release, rolled out by a real Deployment controller."""

import asyncio

import pytest

from tests.support.fake_kubernetes import NAMESPACE
from tests.support.kubelet import Kubelet
from tests.support.local_release import PREFIX, RELEASE
from tests.support.waiting import eventually, until
from tests.upgrade.test_while_running import callers_who_keep_their_places
from tools import helm
from trunkline.client import Agent, Client

pytestmark = [pytest.mark.slow, pytest.mark.timeout(400)]


async def test_no_request_fails_while_the_new_pods_wait_and_then_the_rollout_ends(
    tmp_path, control_plane, release
):
    def run_helm(*arguments):
        return control_plane.run("helm4", "--namespace", NAMESPACE, *arguments)

    def is_rolled_out():
        return all(
            each["status"].get("observedGeneration") == each["metadata"]["generation"]
            and {each["status"].get(k) for k in ("replicas", "updatedReplicas", "readyReplicas")}
            == {each["spec"]["replicas"]}
            for each in control_plane.objects(NAMESPACE, "deployments")
        )

    async def rolled_out():
        await asyncio.to_thread(until, lambda: node.done() or is_rolled_out(), "the rollout", 150)
        assert not node.done(), node.exception()

    def variables_of(image):
        return images.get(image.rpartition(":")[2], {})

    images = {"old": release.variables}
    control_plane.add_namespace(NAMESPACE)
    run_helm(
        "install", RELEASE, release.root / "helm/trunkline", "--set", "image.tag=old,drainSeconds=1"
    )
    manifests = helm.manifests(run_helm("get", "manifest", RELEASE))
    control_plane.project_token(NAMESPACE, f"{PREFIX}-beat")
    with Kubelet(manifests, tmp_path, control_plane, NAMESPACE, variables_of) as kubelet:
        node = asyncio.create_task(kubelet.run())
        try:
            await rolled_out()
            target, token = (
                kubelet.addresses[f"{PREFIX}:50051"],
                kubelet.secrets[PREFIX]["admin-token"],
            )
            async with callers_who_keep_their_places(target, token):
                kubelet.held_back = {"agents"}
                await asyncio.to_thread(
                    run_helm,
                    "upgrade",
                    RELEASE,
                    helm.CHART,
                    "--reuse-values",
                    "--set",
                    "image.tag=new",
                )

                async def only_the_agents_are_awaited():
                    """Each time with a new connection, and with no second try."""
                    async with Client(target, token=token, account="probe", retry_for=0) as client:
                        await client.agents.configure([Agent(name="probe", phone="1")])
                        await client.get_line("1")
                        await client.queues.busiest(1)
                    new = [e for e in kubelet.pods if e.container["image"].endswith(":new")]
                    told = (e for e in new if "this version of agents, or" in kubelet.log(e))
                    replaced = {e.component for e in new if e.name in kubelet.ready}
                    return len(list(told)) == 4 and replaced == {"timers", "beat", "wallboard"}

                await eventually(only_the_agents_are_awaited, "the new pods", timeout=120)
                kubelet.held_back = set()
                await rolled_out()
            assert not any(e.container["image"].endswith(":old") for e in kubelet.ready.values())
        finally:
            node.cancel()
            await asyncio.wait([node])
