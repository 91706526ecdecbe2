import pytest

from trunkline.base.names import InvalidInputError
from trunkline.rpc.access import tokens
from trunkline.rpc.access.grants import Grant, Role

DIGEST = tokens.digest_of("secret")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_editors_save_it(tmp_path, encoding):
    text = f"on:\r\n  sha256: {DIGEST.upper()}\r\n  role: Phone\r\n  numbers: [0201, +44 20]\r\n"
    (tmp_path / "tokens.yaml").write_bytes(text.encode(encoding))
    wanted = Grant("on", Role.PHONE, numbers=frozenset({"0201", "+4420"}))
    assert tokens.read(tmp_path / "tokens.yaml") == {DIGEST: wanted}


@pytest.mark.parametrize(
    ("entry", "error"),
    [
        (
            "{role: admin, sha256: hunter2-hunter2}",
            "t:1: a needs a sha256 of 64 hexadecimal digits",
        ),
        ("{sha256: D}", "t:1: the role of a is '': expected one of admin, agent, phone, super"),
        ("{sha256: D, role: admn}", "did you mean 'admin'?"),
        ("{sha256: D, role: phone, number: [1]}", "did you mean 'numbers'?"),
        ("{sha256: D, role: phone, numbers: []}", "a has an empty `numbers`"),
        ("{sha256: D, role: agent, agent: }", "a has an empty `agent`"),
        ("{sha256: D, role: agent, numbers: [1]}", "so it needs an `agent` too"),
        ("{sha256: D, role: admin, account: }", "a has an empty `account`"),
        ("{sha256: D, role: phone, numbers: 201}", "a.numbers must be a list"),
        (
            "{sha256: D, role: admin, numbers: [1]}",
            "the role admin, which `numbers` does not limit",
        ),
        ("{sha256: D, role: phone, agent: ann}", "the role phone, which `agent` does not limit"),
        ("{sha256: D, role: admin, account: a/b}", "account 'a/b' is not valid"),
        ("\n  sha256: D\n  role: admin\n  account: *", 'write "*" in quotes'),
        (
            "{sha256: D, role: admin}\nb: {sha256: D, role: viewer}",
            "t:2: b has the same sha256 as a",
        ),
    ],
)
def test_a_mistake_is_refused_rather_than_widening_a_grant(entry, error):
    with pytest.raises(InvalidInputError) as raised:
        tokens.parse(f"a: {entry}".replace("sha256: D", f"sha256: {DIGEST}"), "t")
    assert error in str(raised.value)
    assert "hunter2" not in str(raised.value)
