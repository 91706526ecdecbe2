import pytest

from trunkline.base import durations
from trunkline.base.names import InvalidInputError
from trunkline.configuration import reading

SAMPLE = """\
numbers:
  0201: &desk {name: Café, sip_password: 007}
  +44 20 7946-0000: {name: no}
"""
EXPECTED = {"0201": ("Café", "007"), "+442079460000": ("no", "")}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "c.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return {n.number: (n.display_name, n.sip_password) for n in reading.read(path).numbers}

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_numbers_and_names_stay_as_typed_however_the_file_is_saved(read, encoding, newline):
    assert read(SAMPLE.replace("\n", newline).encode(encoding)) == EXPECTED


def test_settings_may_be_left_out_or_merged(read):
    numbers = read(f"{SAMPLE}  3:\n  4: {{<<: *desk, name: Other}}\n")
    assert (numbers["3"], numbers["4"]) == (("", ""), ("Other", "007"))
    assert read("# Nothing yet.\n") == read("---\n") == read("queues: &q {}\nagents: *q") == {}
    assert read("<<: {numbers: {1: {name: x}}, queues: [wrong]}\nqueues:") == {"1": ("x", "")}


@pytest.mark.parametrize(
    ("content", "error"),
    [
        ("numbrs: {}", ":1: unknown key 'numbrs' in the file: did you mean 'numbers'"),
        ("numbers:\n  1: {nmae: x}", ":2: unknown key 'nmae' in numbers.1: did you mean 'name'"),
        ("numbers:\n  1:\n  2x:", ":3: number '2x' is not valid"),
        ("numbers:\n  4.42E+11:", ":2: number '4.42E\\+11' is not valid"),
        ("numbers:\n  1-2:\n  12:", ":3: number 12 is listed twice"),
        ("numbers: {}\nnumbers: {}", ":2: key 'numbers' is given twice"),
        (
            "queues:\n  q: {wrap_up: 1}",
            ":2: unknown key 'wrap_up' in queues.q: did you mean 'wrapup'",
        ),
        ("queues:\n  q: {strategy: ringall}", ":2: queues.q.strategy is 'ringall'.*'ring_all'"),
        ("queues:\n  q:\n    wrapup: soon", ":3: queues.q.wrapup: 'soon' is not a duration"),
        ("queues:\n  q: {ring_timeout: 0}", ":2: queues.q.ring_timeout must be longer"),
        ("queues:\n  q: {max_size: -1}", ":2: queues.q.max_size is '-1'"),
        ("queues:\n  q:\n    exit_key: #", ':3: queues.q.exit_key is empty: write "#" in quotes'),
        ("queues:\n  q: {callback_key: '#'}", ":2: queue q: exit_key and callback_key"),
        ("queues:\n  q: {number: 7}\n  r: {number: 7}", ":3: queue q has the number 7 too"),
        ("queues:\n  q: {steps: [{skills: {x: high}}]}", ":2: queues.q.steps.skills.x is 'high'"),
        ("agents:\n  a: {queues: []}", ":2: agent a needs a phone"),
        ("agents:\n  a: {phone: 1, queues: q}", ":2: agents.a.queues must be a list"),
        ("agents:\n  a: {phone: 1, tiers: {q: 2}}", ":2: agent a has a tier in q"),
        ("agents:\n  a b: {phone: 1}", ":2: agent 'a b' is not valid"),
        (
            "agents:\n  a: {phone: 7}\nqueues:\n  q: {number: 7}",
            ":2: agent a's phone is the number",
        ),
        ("numbers: {}\n---\nnumbers: {}", ":2: a second document"),
        ("numbers:\n  1: *desk", ":2: .*undefined alias 'desk'"),
        ("numbers: [1, 2]", ":1: numbers must be a mapping"),
        ("numbers:\n  1: {name: [a]}", ":2: numbers.1.name must be text"),
        (f"numbers:\n  1: {{name: {'x' * 129}}}", ":2: numbers.1.name has 129 characters"),
        ("numbers:\n\t1:", ":2: not valid YAML.*spaces, not tabs"),
        ("numbers:\n  1:\xa0x\n  2: y", ":2: there is a no-break space"),
        ("numbers: {1: {", "not valid YAML"),
        ("numbers:\n  1: \a", ":2: not valid YAML"),
        ("numbers:\n  1: &a {<<: *a}", ":2: numbers.1 merges itself"),
        ("[" * 21 + "]" * 21, ":1: nested deeper than 20"),
        ("[" * 100_000, ":1: .*nest"),
        ("numbers:\n  1: {name: Café}".encode() + b" # \xe9", ":2: this is not UTF-8"),
        ("numbers:\n\xa0\xa01: {name: A}", ":2: there is a no-break space .U.00A0"),
        ("numbers:\n  1:\n    name:\u202fA", ":3: there is a narrow no-break space"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_error_names_the_file_the_line_and_the_cause(read, content, error):
    with pytest.raises(InvalidInputError, match=rf"c\.yaml.*{error}"):
        read(content)


@pytest.mark.parametrize(
    ("text", "ms"), [("15", 15_000), ("0.5", 500), ("250ms", 250), ("1h 30m", 5_400_000), ("0s", 0)]
)
def test_durations(text, ms):
    assert durations.parse_ms(text) == ms


@pytest.mark.parametrize("text", ["", "-1s", "5 minutes", "1e3", "nan", "1m30", "s"])
def test_bad_durations(text):
    with pytest.raises(InvalidInputError, match="not a duration"):
        durations.parse_ms(text)


def test_windows_1252_is_read_with_a_notice(tmp_path, caplog):
    (path := tmp_path / "c.yaml").write_bytes("numbers:\n  1: {name: 'Café, €'}".encode("cp1252"))
    assert reading.read(path).numbers[0].display_name == "Café, €"
    assert "c.yaml:2: this is not UTF-8, and is read as Windows-1252" in caplog.text
