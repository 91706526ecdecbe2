import pytest

from trunkline.base.names import InvalidInputError
from trunkline.importing import freeswitch


def pre(command, data):
    return f'<X-PRE-PROCESS cmd="{command}" data="{data}"/>\n'


def centre(params="", agents="", tiers=""):
    queue = f'<queues><queue name="q@$${{domain}}">\n{params}</queue></queues>'
    return f'<configuration name="callcenter.conf">{queue}{agents}{tiers}</configuration>'


def user(name, password):
    return f'<user id="{name}"><params><param name="password" value="{password}"/></params></user>'


@pytest.mark.parametrize(
    ("name", "value", "setting", "wanted", "notice"),
    [
        ("strategy", "agent-with-least-talk-time", "strategy", "least_talk_time", "since login"),
        ("strategy", "best", "strategy", "linear", "in:2: strategy 'best'"),
        ("max-wait-time", "0", "max_wait", "0s", ""),
        ("max-wait-time-with-no-agent", "90", "leave_when_empty", True, "as soon as"),
        ("record-template", "$${recordings_dir}/${uuid}.wav", "record", True, ""),
        ("moh-sound", "shout://radio.example/a", "music", None, "in:2: moh-sound is a stream"),
        ("moh-sound", "$${sounds_dir}/a.wav", "music", None, "in:2: the sound '/a.wav' is not"),
        ("abandoned-resume-allowed", "true", "ring_timeout", "1m", "has no equivalent"),
    ],
)
def test_a_setting(imported, name, value, setting, wanted, notice):
    result = imported(freeswitch, centre(f'<param name="{name}" value="{value}"/>'))
    assert (result.queues["q"][setting], notice in result.notices) == (wanted, True), result.notices


def test_agents_give_their_queue_its_timings_and_tiers_their_order(imported):
    contacts = {
        "a": "{originate_timeout=9}sofia/internal/11%pbx",
        "b": "[leg_timeout=9]${sofia_contact(*/12@pbx)}",
        "c": "sofia/gateway/out/+15550100",
    }
    agents = "".join(
        f'<agent name="{k}" contact="{v}" wrap-up-time="4"/>' for k, v in contacts.items()
    )
    levels = {"a": 'position="2"', "b": "", "c": 'level="2"', "gone": ""}
    tiers = "".join(f'<tier agent="{k}" queue="q@$${{domain}}" {v}/>' for k, v in levels.items())
    result = imported(freeswitch, centre("", agents, tiers))
    assert [(k, v["phone"], v["tiers"], v["also_ring"]) for k, v in result.agents.items()] == [
        ("b", "12", {}, []),
        ("c", "8000", {"q": 2}, ["+15550100"]),
        ("a", "11", {}, []),
    ]
    assert (result.queues["q"]["ring_timeout"], result.queues["q"]["wrapup"]) == ("9s", "4s")
    assert "differ in how long they ring" in result.notices and "no agent 'gone'" in result.notices


def test_includes_variables_and_loose_xml_are_read_and_nothing_is_run(imported, tmp_path):
    top = '<?xml version="1.0" encoding="Windows-1252"?>\n<!DOCTYPE x [<!ENTITY pw "é">]>\n'
    top += (
        pre("set", "a=1&2<") + pre("include", "users/*.xml") + pre("exec", f"touch {tmp_path}/ran")
    )
    top += f"<!-- -- {pre('set', 'a=3')} -->{user('3', '&pw;')}{user('4', '$${b}')}"
    gateway = '<gateway name="g"><param name="proxy" value="192.0.2.1"/></gateway>'
    files = {"users/a.xml": f"<include>{user('1', '$${a}')}</include>{user('2', '1234')}{gateway}"}
    result = imported(freeswitch, top.encode("cp1252"), files)
    assert {k: v[1] for k, v in result.numbers.items()} == {
        "1": "1&2<",
        "2": "1234",
        "3": "é",
        "4": "",
    }
    assert result.written["carriers"] == {"g": {"host": "192.0.2.1", "from": ["192.0.2.1"]}}
    for text in (
        "in:5: exec is never run",
        "in:7: a password is left out: $${b}",
        "stock password",
    ):
        assert text in result.notices
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (pre("include", "in"), "in:1: the includes go round in a loop"),
        (pre("include", "https://a.example/x.xml"), "is not a file"),
        (pre("include", "/**/*"), "is not a file"),
        (pre("include", "big") * 100, "repeated includes add over 16 MiB"),
        (pre("set", "a=aa") + pre("set", "a=$${a}$${a}") * 40, "in:14: a value has over 10,000"),
        (
            '<!DOCTYPE x [<!ENTITY a SYSTEM "file:///etc/passwd">]><a b="&a;"/>',
            "only be plain text",
        ),
        ('<!DOCTYPE x [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><a b="&b;"/>', "'b' is not"),
        ("<a>" * 100, "nested deeper than 50"),
        ("<a>\n<b></a>", "in:2: not valid XML: mismatched tag"),
        ("\n<!-- <a/>", "in:2: this comment is never closed"),
        (pre("exec", "wget"), "exec is never run.*\n.*it has no queue"),
    ],
    ids=range(11),
)
def test_an_error_names_its_place(imported, text, error):
    with pytest.raises(InvalidInputError, match=error):
        imported(freeswitch, text, big=" " * 2**20)
