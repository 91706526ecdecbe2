import re
import tempfile
from array import array
from contextlib import suppress
from math import pi, sin
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.importing.conftest import Imported
from trunkline.audio import converting, sounds, wav
from trunkline.base.names import InvalidInputError
from trunkline.importing import asterisk, asterisk_syntax
from trunkline.importing.speech import BUSY


def test_the_sample(imported, sample):
    result = imported(asterisk, sample("queues.conf"))
    assert result.numbers == {"201": ("Ann Lee", ""), "0202": ("Zoë", "")}
    assert [(k, v["phone"], v["queues"], v["tiers"]) for k, v in result.agents.items()] == [
        ("Ann-Lee", "201", ["600", "support"], {}),
        ("Zoë", "0202", ["support"], {"support": 2}),
    ]
    wanted = {"number": "7000", "strategy": "round_robin", "ring_timeout": "20s", "wrapup": "10s"}
    assert result.queues["support"].items() >= {**wanted, "max_size": 25}.items()
    assert (result.queues["600"]["number"], result.queues["600"]["enter_when_empty"]) == (
        "600",
        False,
    )
    assert all(each["always_on"] for each in result.agents.values())
    assert result.notices.count("autofill is off, but here every free agent") == 1
    assert "in:11: no number is given for queue support: it is now 7000" in result.notices


def test_what_is_unset_has_asterisks_default_and_not_ours(imported):
    queue = (result := imported(asterisk, "[q]")).queues["q"]
    assert "in:1: servicelevel is not set, so service_level has our default" in result.notices
    wanted = {"strategy": "ring_all", "max_wait": "0s", "max_misses": 0, "exit_key": None}
    assert queue.items() >= {**wanted, "ring_timeout": "15s", "service_level": "20s"}.items()


@pytest.mark.parametrize(
    ("lines", "setting", "value", "notice"),
    [
        ("timeout=0", "ring_timeout", "1h", "in:2: timeout = '0': a ring needs a limit"),
        ("timeout=-1", "ring_timeout", "15s", ""),
        ("TIMEOUT => 3\ntimeout+=0", "ring_timeout", "30s", ""),
        ("retry=0", "retry_delay", "5s", "in:2: retry"),
        ("maxlen=ten", "max_size", 0, "in:2: maxlen = 'ten': it is read as 0"),
        ("strategy=best", "strategy", "ring_all", "Asterisk does not know it"),
        ("autopause=all", "max_misses", 1, ""),
        ("monitor-format=wav49", "record", True, ""),
        ("monitor-format=", "record", False, ""),
        ("joinempty=no", "empty_when", ["logged_out", "paused"], ""),
        ("joinempty=loose", "empty_when", ["logged_out"], ""),
        ("joinempty=strict", "empty_when", ["logged_out", "paused", "unreachable"], ""),
        ("joinempty=unavailable,inuse", "empty_when", ["logged_out", "unreachable"], "when inuse"),
        ("joinempty=yes\nleavewhenempty=no", "enter_when_empty", True, ""),
        ("leavewhenempty=yes", "leave_when_empty", True, ""),
        ("leavewhenempty=penalty", "enter_when_empty", False, ""),
        ("joinempty=strict\nleavewhenempty=paused", "empty_when", ["logged_out", "paused"], "both"),
        ("announce-position=yes", "announce", None, ""),
        ("periodic-announce-frequency=60", "announce", {"say": BUSY, "every": "1m"}, ""),
        (
            "announce-frequency=1\nannounce-position=no",
            "announce",
            {"say": "About {minutes} minutes.", "every": "15s"},
            "",
        ),
        ("announce=gone", "agent_announcement", None, "in:2: the sound 'gone' is not here"),
        ("musicclass=jazz", "music", None, "in:2: the music in 'moh/jazz' is not here"),
        ("maxlen=1\n[q]\nmaxlen=2", "max_size", 1, "in:3: Asterisk skips this second [q]"),
        ("maxlen=1 ;-- a ;-- b --; \nmaxlen=2\n --; ", "max_size", 1, ""),
        (";--- a rule\nmaxlen=2", "max_size", 2, ""),
        (";-- never closed\nmaxlen=2", "max_size", 0, "in:2: this ;-- comment is never closed"),
        ("#maxlen=2", "max_size", 0, "in:2: Asterisk ignores this line"),
        ("#tryinclude gone", "max_size", 0, "in:2: no file matches 'gone'"),
        (
            "ringinuse=yes\nweight=3",
            "max_size",
            0,
            "is never rung\nin:3: 'weight' has no equivalent",
        ),
    ],
)
def test_a_setting(imported, lines, setting, value, notice):
    result = imported(asterisk, f"[q]\n{lines}\n")
    assert (result.queues["q"][setting], notice in result.notices) == (value, True), result.notices


def test_members_without_a_number_or_in_another_order(imported):
    members = (
        "[a]\nmember=SIP/1\nmember=SIP/bob\n[b]\nstrategy=linear\nmember=SIP/bob\nmember=SIP/1"
    )
    result = imported(asterisk, members)
    assert (result.agents["bob"]["phone"], result.agents["1"]["tiers"]) == ("8000", {"b": 2})
    assert "in:3: no number is given for agent bob" in result.notices


def test_includes_go_on_in_the_same_section_and_exec_is_never_run(imported, tmp_path):
    top = f'[q]\n#include "part*"\n#exec touch {tmp_path}/ran\n'
    result = imported(
        asterisk, top, part1="maxlen=4\n#include <inner>", inner="\nweight=1", part2="[r](q)"
    )
    assert result.queues["r"]["max_size"] == 4
    assert "inner:2: 'weight'" in result.notices and "in:3: #exec is never run" in result.notices
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("top", "error"),
    [
        (
            "[q]\n#include other",
            r"other:1: the includes go round in a loop: \S*in includes \S*other includes \S*in$",
        ),
        ("[q]\n#include gone", "in:2: there is no file"),
        ("[q]\n#include .", "in:2: .* is not a file"),
        ("maxlen=1", r"in:1: this comes before any \[section\]"),
        ("[q](t)", "in:1: there is no earlier section 't' to inherit from"),
        ("[q](+)", "in:1: there is no earlier section 'q' to add to"),
        ("[q", "in:1: '.q' has no closing bracket"),
        ("[general]\n[default]", "it has no queue"),
        ("#exec ./print", "in:1: #exec is never run"),
        (";-- [q]", "in:1: this ;-- comment is never closed"),
        ("[q]\na=1\n" + "[q](+,q)\n" * 30, "over 1,000,000 settings"),
    ],
)
def test_an_error_names_its_place(imported, top, error):
    with pytest.raises(InvalidInputError, match=error):
        imported(asterisk, top, other="#include in")


words = st.text("abcXYZ019_", min_size=1, max_size=6)
values = st.text('abc 019/@,;="#[]é', max_size=12).map(str.strip)
comments = st.sampled_from(["", " ; x", ";--- x", " ;-- a\n[no]\n;-- b --;\n--;"])


@st.composite
def files(draw):
    """A text, and the settings that each of its sections must have."""
    text, meant = "", {}
    for name in draw(st.lists(words, min_size=1, max_size=5, unique_by=str.lower)):
        parents = draw(st.lists(st.sampled_from(list(meant)), max_size=2)) if meant else []
        text += f"[{name}]" + f"({','.join(parents)})" * bool(parents) + draw(comments) + "\n"
        meant[name] = [setting for each in parents for setting in meant[each]]
        for key, value in draw(st.lists(st.tuples(words, values), max_size=4)):
            sign, escaped = (
                draw(st.sampled_from(["=", " = ", "=>", "\t=> "])),
                value.replace(";", "\\;"),
            )
            text += f" {key}{sign}{escaped}{draw(comments)}\n"
            meant[name].append((key.lower(), value))
    return text, meant


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(files(), st.integers(0, 40), st.sampled_from(["\n", "\r\n"]))
def test_comments_spacing_and_includes_never_change_what_is_meant(file, cut, newline):
    text, meant = file
    lines = text.splitlines(keepends=True)
    # A block comment cannot span files.
    cut = next(
        n
        for n in range(min(cut, len(lines)), -1, -1)
        if (t := "".join(lines[:n])).count(";-- ") == t.count("--;")
    )
    with tempfile.TemporaryDirectory() as folder:
        top = Path(folder, "top")
        top.write_text("".join(lines[:cut]) + "#include rest\n", newline=newline)
        top.with_name("rest").write_text("".join(lines[cut:]), newline=newline)
        sections = asterisk_syntax.read([top], lambda *notice: pytest.fail(str(notice)))
    assert {each.name: [setting[:2] for setting in each.settings] for each in sections} == meant


pieces = st.sampled_from(
    [
        *(
            "\n[q]",
            "\n[700]",
            "\n[no]",
            "\n[",
            "]",
            "(",
            ")",
            "!",
            "+",
            "q",
            ";",
            ";--",
            "--;",
            ",",
            '"',
        ),
        *(
            "\nmember=>",
            "SIP/",
            "Local/",
            "700",
            "201",
            "@x/n",
            "hint:",
            "\nstrategy=linear",
            "-",
            "9" * 12,
        ),
        *(
            "\ntimeout=",
            "\nmaxlen=",
            "\nwrapuptime=",
            "\njoinempty=",
            *("\nleavewhenempty=", "\nannounce-frequency=", "\nannounce=", "\nmusic=", "Agent/"),
            *("\ntype=friend", "\ntype=endpoint", "\nhost=", "\nsecret=", "\ncallerid=", "<"),
            "\n#include ",
            "null",
            "=",
            " ",
        ),
    ]
) | st.characters(codec="utf-8", exclude_characters="/*")


@settings(derandomize=True, deadline=None, database=None, max_examples=500)
@given(st.lists(pieces, max_size=30))
def test_any_text_is_refused_clearly_or_becomes_a_valid_configuration(parts):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in")).write_text("[first]\nmember=" + "".join(parts))
        draft = None
        with suppress(InvalidInputError):
            draft = asterisk.read([path])
        if draft:
            assert Imported(draft, Path(folder)).agents.keys() == draft.agents.keys()


def test_members_are_merged_only_by_their_device_and_never_silently(imported):
    members = ("SIP/gw/alice", "SIP/gw/bob", "DAHDI/1", "Agent/1", "SIP/1", "IAX2/1")
    lines = "".join(f"member => {each}\n" for each in (*members, "Local/7@a,,,Agent:7"))
    result = imported(asterisk, f"[q]\n{lines}")
    assert {k: v["always_on"] for k, v in result.agents.items()} == {
        **dict.fromkeys(("gw-alice", "gw-bob", "dahdi-1", "1"), True),
        **dict.fromkeys(("agent-1", "agent-7"), False),
    }
    assert [each for each in result.numbers if len(each) < 4] == ["1"]
    assert "'IAX2/1 and SIP/1' are taken for one agent" in result.notices
    assert "in:5: 'Agent/1' is a login and no phone" in result.notices


def test_what_is_off_gets_no_notice_and_what_repeats_gets_one(imported):
    settled = "[t](!)\nservicelevel=9\nautofill=yes\nringinuse=no\nmember=SIP/1\n"
    off = "weight=0\nreportholdtime=no\nmonitor-type=\nqueue-thankyou=x\nannounce-holdtime=yes\n"
    queues = "".join(f"[{n}00](t)\nmemberdelay={n}\n" for n in range(1, 6))
    notices = imported(asterisk, f"[default]\n{settled}{off}{queues}").notices.splitlines()
    assert (len(notices), notices[-1]) == (
        3,
        "in:13: 'memberdelay' has no equivalent (and in 4 more places)",
    )


def test_sounds_are_copied_and_made_playable_but_never_over_another_file(imported, tmp_path):
    tone = array("h", (round(9_000 * sin(n * pi / 8)) for n in range(56_000))).tobytes()
    files = {
        "sounds/en/custom/sales.ulaw": sounds.encode(tone, sounds.PCMU),
        "sounds/wait.wav": wav.whole(tone),
        "sounds/broken.wav": b"RIFF",
        "tunes/a.sln": tone,
        "tunes/b.gsm": b"",
        "copied/wait.wav": b"someone else's",
        "musiconhold.conf": "[jazz]\nmode=files\ndirectory=/var/lib/asterisk/tunes",
    }
    lines = (
        "music=jazz\nannounce=custom/sales\nperiodic-announce=wait\nperiodic-announce-frequency=3"
    )
    result = imported(asterisk, f"[q]\n{lines}\n[r]\nannounce=broken", files)
    queue = result.queues["q"]
    played = [Path(queue[each]["play"]) for each in ("music", "agent_announcement", "announce")]
    assert [each.name for each in played] == ["a.wav", "sales.wav", "wait-2.wav"]
    for each in played:
        heard = array("h", converting.read_file(each, 60))
        assert max(abs(a - b) for a, b in zip(heard, array("h", tone), strict=True)) < 400
    assert (queue["announce"]["every"], (tmp_path / "copied/wait.wav").read_text()) == (
        "8s",
        "someone else's",
    )
    assert "broken.wav is left out: it is damaged" in result.notices


SIP_CONF = """\
[general]
register => tls://555:pw:auth555@trunk.example:5061/100
register => 777:other@second.example
[alice]
type=friend
host=dynamic
secret=s\\;1
callerid="Alice A" <301>
[302]
type=friend
host=dynamic
md5secret=0123
callerid=<02079460000>
[trunk]
type=peer
host=trunk.example
[office]
type=peer
host=192.0.2.7
port=5070
"""
WIZARD = """\
[w]
type=wizard
remote_hosts=192.0.2.9:5080
sends_registrations=yes
outbound_auth/username=u
outbound_auth/password=p
[303]
type=endpoint
auth=303
[303]
type=auth
username=303
[303](+type=auth)
password=later
"""


def test_phones_and_carriers_keep_their_passwords_which_no_notice_shows(imported):
    files = {"sip.conf": SIP_CONF, "other.conf": WIZARD, "extensions.conf": "[from-internal]"}
    result = imported(asterisk, "[q]\nmember=SIP/alice", files)
    assert result.written["numbers"] == {
        "303": {"sip_password": "later"},
        "301": {"name": "Alice A", "sip_password": "s;1"},
        "302": {"caller_id": "02079460000"},
    }
    assert (list(result.queues), result.agents["301"]["phone"]) == (["q"], "301")
    registers = {"register": True}
    assert result.written["carriers"] == {
        "w": {
            "host": "192.0.2.9:5080",
            "user": "u",
            "password": "p",
            "from": ["192.0.2.9"],
            **registers,
        },
        "trunk": {
            "host": "trunk.example:5061",
            "transport": "tls",
            "user": "555",
            "password": "pw",
            "login": "auth555",
            **registers,
        },
        "office": {"host": "192.0.2.7:5070", "from": ["192.0.2.7"]},
        "second-example": {
            "host": "second.example",
            "user": "777",
            "password": "other",
            **registers,
        },
    }
    for text in (
        "'alice' must now log in as 301",
        "302 has only a hash",
        "extensions.conf:1: this",
    ):
        assert text in result.notices
    assert not re.search("s;1|later|other\\b(?!.conf)", result.notices)
