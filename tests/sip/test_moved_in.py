"""Real softphones, with the passwords that they had under Asterisk."""

from pathlib import Path

from tests.support.baresip import TONES, Baresip
from tests.support.cluster import run
from tests.support.sip_phone import GATEWAY

ASTERISK = Path(__file__).parents[2] / "examples/import/asterisk"


def test_a_phone_registers_with_its_old_password_and_reaches_the_queue(cluster, tmp_path):
    cluster.start_switch(also=("queues", "agents", "flows", "reports"))
    cluster.start("sip", SIP_LISTEN="{}:{}".format(*GATEWAY))
    (config := tmp_path / "centre.yaml").write_text(run("import", "asterisk", ASTERISK).stdout)
    assert run("apply", config, "--target", cluster.target).returncode == 0
    with (
        Baresip(tmp_path, "201", TONES[0], password="change-me-201") as agent,
        Baresip(tmp_path, "203", TONES[1], password="change-me-203") as caller,
    ):
        caller.dial("700")
        agent.answer()
        caller.hears(agent)
        agent.hears(caller)
