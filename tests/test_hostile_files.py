"""Small files that stand for a great deal, and large ones that are wrong early on.

The work is counted in function calls. Reading a valid value takes a few dozen.
"""

import cProfile
import os
import pstats
import signal
from contextlib import suppress

import pytest

from tests.support.cluster import started
from trunkline.base.names import InvalidInputError
from trunkline.configuration import reading
from trunkline.forecast import volumes
from trunkline.importing import asterisk, freeswitch, kazoo, spreadsheet
from trunkline.rpc.access import tokens
from trunkline.scenario import script

MOST_CALLS = 8_000_000


def merges():
    lines = ["numbers:", "  0: &m0 {}"]
    lines += (f"  {n}: &m{n} {{{', '.join([f'<<: *m{n - 1}'] * 5)}}}" for n in range(1, 19))
    return "\n".join(lines)


def doubling():
    lines = ["script:", "  - &l0 [a, a]"]
    return "\n".join([*lines, *(f"  - &l{n} [*l{n - 1}, *l{n - 1}]" for n in range(1, 60))])


def aliased(names):
    first = f"agents:\n  a: {{phone: 1, queues: &all [{', '.join(names)}]}}\n"
    return first + "".join(f"  a{n}: {{phone: 1, queues: *all}}\n" for n in range(2_000))


def outcome(read, path):
    """The error or "", and it must have been cheap."""
    error = ""
    with cProfile.Profile() as profile:
        try:
            read(path)
        except InvalidInputError as refusal:
            error = str(refusal)
    assert pstats.Stats(profile).total_calls < MOST_CALLS
    return error


LONG_LIST = f"[{'q,' * 6 * 2**20}]"
FILES = {
    "merges": (merges, "given twice"),
    "doubling": (doubling, "script has over 100,000 values"),
    "aliased": (lambda: aliased(f"q{n}" for n in range(100)), ""),
    "aliased too long": (lambda: aliased(f"q{n}" for n in range(5_000)), "the limit is 100"),
    "aliased repeats": (lambda: aliased(["q"] * 5_000), "has 5,000 entries"),
    "many queues": (
        lambda: "queues:\n" + "".join(f"  q{n}: {{number: {n}}}\n" for n in range(20_000)),
        ":1002: an account may have 1,000 queues",
    ),
    "list in an agent": (lambda: f"agents:\n  a:\n    queues: {LONG_LIST}", "agents.a has over"),
    "list as a section": (lambda: f"numbers: {LONG_LIST}", "numbers has over"),
    "list as the file": (lambda: LONG_LIST, "the file has over"),
    "long key": (lambda: f"? {'ab' * 2**20}\n: 1", "unknown key"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_configuration_is_read_or_refused_with_little_work(tmp_path, name):
    make, expected = FILES[name]
    (path := tmp_path / "c.yaml").write_text(make())
    error = outcome(reading.read, path)
    assert expected in error and bool(error) == bool(expected)


def test_aliases_may_not_stand_for_far_more_than_their_file(tmp_path):
    numbers = f"[{', '.join(map(str, range(10_000)))}]"
    entries = (
        f"t{n}: {{sha256: '{n:064}', role: phone, numbers: {'*all' if n else f'&all {numbers}'}}}"
        for n in range(2_000)
    )
    (path := tmp_path / "tokens.yaml").write_text("\n".join(entries))
    with pytest.raises(InvalidInputError, match="the aliases of this file stand for over"):
        tokens.read(path)


def test_a_script_has_a_limit(tmp_path):
    (path := tmp_path / "s.yaml").write_text("script: |\n" + "  wait 1s\n" * 2**20)
    assert "may have 100,000 lines" in outcome(script.read, path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[q]\n" + "#include more.conf\n" * 1_000, "included or added to again"),
        ("[q]\n" + "#include no*.conf\n" * 100_000, "2,000 files"),
        ("[q]\n" + "musicclass += more\n" * 100_000, "included or added to again"),
        (
            f"[t](!)\nmember = {'a' * 2**20}\n" + "".join(f"[q{n}](t)\n" for n in range(999)),
            "64 MiB",
        ),
        ("[q]\n" + "".join(f"key{n} += 1\n" for n in range(10_000)), ""),
        ("[q]\n" + "".join(f"member => SIP/{n},0,Ann\n" for n in range(5_000)), ""),
    ],
    ids=["includes", "patterns", "additions", "templates", "new keys", "one name"],
)
def test_asterisks_files_are_read_or_refused_with_little_work(tmp_path, text, expected):
    (tmp_path / "more.conf").write_text(f"; {'-' * 70}\n" * 1_000)
    (path := tmp_path / "queues.conf").write_text(text)
    error = outcome(lambda path: asterisk.read([path]), path)
    assert expected in error and bool(error) == bool(expected)


def test_a_sheet_of_namesakes_is_read_with_little_work(tmp_path):
    rows = "".join(f"{n},ann,support\n" for n in range(100, 5_100))
    (path := tmp_path / "staff.csv").write_text(f"number,name,queues\n{rows}")
    assert outcome(lambda path: spreadsheet.read([path]), path) == ""


def of_asterisk(n):
    phone = "[{0}]\ntype=endpoint\nauth={0}\n[{0}]\ntype=auth\nusername={0}\npassword=x\n"
    return "".join(map(phone.format, range(n)))


def of_kazoo(n):
    user = (
        '{{"id":"u{0}","username":"a","queues":["q"]}}{{"id":"d{0}","owner_id":"u{0}","sip":{{}}}}'
    )
    flow = '{{"numbers":["1{0}"],"flow":{{"module":"user","data":{{"id":"u{0}"}}}}}}\n'
    return '{"id":"q","name":"q"}' + "".join(map((user + flow).format, range(n)))


def of_freeswitch(n):
    user = '<user id="{0}"><params><param name="password" value="x"/></params></user>'
    agent = '<agent name="{0}" contact="user/{0}"/><tier agent="{0}" queue="q"/><!-- -->\n'
    return '<queue name="q"/>' + "".join(map((user + agent).format, range(n)))


@pytest.mark.parametrize(
    ("read", "make"),
    [
        (lambda path: asterisk.read([path]).text(), of_asterisk),
        (lambda path: kazoo.read([path]).text(), of_kazoo),
        (lambda path: freeswitch.read([path]).text(), of_freeswitch),
        (
            lambda path: volumes.read(path, print),
            lambda n: "time,calls,aht\n" + "9:00,1,99\n9:30,1,99\n" * n,
        ),
    ],
    ids=["asterisk", "kazoo", "freeswitch", "volumes"],
)
def test_ten_times_the_file_is_ten_times_the_work_and_too_much_is_none(tmp_path, read, make):
    def calls_for(count):
        path.write_text(make(count))
        with cProfile.Profile() as profile:
            read(path)
        return pstats.Stats(profile).total_calls

    path = tmp_path / "in"
    calls_for(1)
    assert calls_for(1_000) < 11 * calls_for(100)
    os.truncate(path, 2**26 + 1)
    assert "larger than 64 MiB" in outcome(read, path)


@pytest.mark.parametrize("command", [["apply"], ["up", "--port", "0", "--config"], ["scenario"]])
@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_a_signal_ends_a_command_that_is_reading_its_file(tmp_path, command, how, status):
    os.mkfifo(path := tmp_path / "c.yaml")
    with (
        started(*command, path, cwd=tmp_path) as process,
        suppress(BrokenPipeError),
        path.open("w"),
    ):
        process.send_signal(how)
        assert process.wait(30) == status
