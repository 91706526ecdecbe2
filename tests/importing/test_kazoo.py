import json
import tempfile
from datetime import date
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from trunkline.base.names import InvalidInputError
from trunkline.configuration import reading
from trunkline.importing import kazoo

QUEUE = {"_id": "q", "pvt_type": "queue", "name": "no"}
USER = {"_id": "u", "pvt_type": "user", "username": "ann", "queues": ["q"], "password": "hunter2"}


def test_the_sample(imported, sample):
    result = imported(kazoo, sample("kazoo.json"))
    wanted = {
        "number": "600",
        "ring_timeout": "20s",
        "wrapup": "10s",
        "max_size": 25,
        "exit_key": "*",
    }
    assert result.queues["Front-desk"].items() >= wanted.items()
    assert {k: v["phone"] for k, v in result.agents.items()} == {"Ann-Lee": "201", "zoe": "0202"}
    assert "in:6: queue 'Front desk' is now called Front-desk" in result.notices
    assert result.queues["Front-desk"]["record"]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([QUEUE, USER]),
        f"{json.dumps(USER)}\n{json.dumps({'data': QUEUE, 'status': 'success'}, indent=1)}",
        json.dumps({"rows": [{"id": "q", "doc": QUEUE}, {"id": "u", "doc": USER}]}),
        json.dumps(
            {"rows": [{"id": e["_id"], "key": 1, "value": {}, "doc": e} for e in (QUEUE, USER)]}
        ),
        json.dumps({"rows": [{"id": e["_id"], "key": 1, "value": e} for e in (QUEUE, USER)]}),
        json.dumps([{"data": QUEUE | {"agents": ["u"]}}, USER | {"queues": []}]),
    ],
)
def test_documents_in_any_wrapping_get_kazoos_defaults(imported, text):
    result = imported(kazoo, text)
    wanted = {"number": "7000", "strategy": "round_robin", "max_wait": "1h", "retry_delay": "0s"}
    assert result.queues["no"].items() >= wanted.items()
    assert (result.agents["ann"]["queues"], result.agents["ann"]["phone"]) == (["no"], "8000")
    assert "'password' has no equivalent" in result.notices
    assert "hunter2" not in result.notices + result.text


def test_what_is_left_out_is_said(imported):
    documents = [
        QUEUE,
        QUEUE | {"_id": "old", "pvt_deleted": True},
        USER | {"queues": ["old"]},
        {"a": 1},
    ]
    result = imported(kazoo, "\n".join(map(json.dumps, documents)))
    assert (list(result.queues), result.agents) == (["no"], {})
    for notice in (
        "in:2: this document is deleted",
        "in:3: queue 'old' has no",
        "in:4: a document of no known type",
    ):
        assert notice in result.notices


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ('{"name": "q",\n"max_queue_size": -1}', "in:2: max_queue_size must be a whole number"),
        ('{"name": "q", "agent_ring_timeout": 0}', "in:1: agent_ring_timeout must be 1 or more"),
        ('{"name": "q", "caller_exit_key": "12"}', "caller_exit_key must be one of"),
        ('{"name": "q",\n\n}', "in:3: not valid JSON"),
        ('{"status": "error", "data": {}}', "this is an error reply"),
        ("[" * 100_000, "nested too deeply"),
        ("7", "expected a document"),
        ("[]", "it has no queue or user document"),
        ("", "the file is empty"),
    ],
    ids=range(9),
)
def test_an_error_names_its_place(imported, text, error):
    with pytest.raises(InvalidInputError, match=error):
        imported(kazoo, text)


def test_a_whole_number_may_have_a_point(imported):
    assert imported(kazoo, '{"name": "q", "max_queue_size": 25.0}').queues["q"]["max_size"] == 25


def test_a_second_number_of_a_queue_is_not_dropped_silently(imported):
    flow = {"module": "acdc_member", "data": {"id": "q"}}
    flows = [
        {"_id": each, "pvt_type": "callflow", "numbers": [each], "flow": flow}
        for each in ("700", "+15551234567")
    ]
    result = imported(kazoo, json.dumps([QUEUE, *flows]))
    assert result.queues["no"]["number"] == "700"
    assert result.queues["no"]["numbers"] == ["+15551234567"]


@pytest.mark.parametrize(
    "reply",
    [{"data": [QUEUE], "next_start_key": "r"}, {"total_rows": 9, "offset": 0, "rows": [QUEUE]}],
)
def test_a_reply_that_is_not_whole_says_so(imported, reply):
    assert "further pages" in imported(kazoo, json.dumps(reply)).notices


def node(module, key="", children=(), **data):
    return {"module": module, "data": {"id": key, **data}, "children": dict(children)}


def callflow(flow, number="100"):
    return {"_id": f"c{number}", "pvt_type": "callflow", "numbers": [number], "flow": flow}


@pytest.mark.parametrize(
    ("rule", "dates"),
    [
        (
            {"cycle": "yearly", "month": 11, "ordinal": "fourth", "wdays": ["thursday"]},
            ["2030-11-28", "2031-11-27"],
        ),
        (
            {"cycle": "yearly", "month": 5, "ordinal": "last", "wdays": ["monday"]},
            ["2030-05-27", "2031-05-26"],
        ),
        (
            {"cycle": "monthly", "days": [31], "time_window_start": 43_200},
            ["2030-01-31 12:00-24:00", "2030-03-31 12:00-24:00"],
        ),
        # Midnight in Berlin, in seconds from the year 0.
        ({"cycle": "date", "start_date": 64_060_844_400}, ["2030-01-03"]),
        (
            {"cycle": "weekly", "interval": 2, "wdays": ["friday"], "start_date": 64_060_761_600},
            ["2030-01-04", "2030-01-18"],
        ),
    ],
)
def test_a_rule_that_is_not_of_every_week_becomes_its_dates(tmp_path, rule, dates):
    route = node("temporal_route", children={"t": node("acdc_member", "q")})
    documents = [QUEUE, callflow(route), {"id": "t", "name": "t", **rule}]
    (tmp_path / "in").write_text(json.dumps(documents))
    draft = kazoo.read([tmp_path / "in"], today=date(2030, 1, 1))
    assert draft.schedules["t"].closed[:2] == dates
    assert draft.flows["100"].steps[0].condition.closed == "t"


def test_menus_loops_sets_of_rules_and_what_has_no_equivalent(imported):
    back = node("callflow", "c100")
    ways = {"*": back, "12": back, "timeout": node("acdc_member", "q", {"_": back}, priority=5)}
    rules = {"off": back, "rule_set": node("menu", "m", ways)}
    rung = node("ring_group", strategy="single", endpoints=[{"id": "g", "timeout": 7}, {"id": "x"}])
    documents = [
        QUEUE,
        USER | {"presence_id": "201"},
        {
            "id": "cell",
            "owner_id": "u",
            "device_type": "cellphone",
            "call_forward": {"enabled": True, "number": "+15550100"},
        },
        {"id": "g", "name": "all", "endpoints": {"u": {"type": "user"}}},
        {"id": "m", "name": "menu", "media": {"greeting": "hello"}},
        {"id": "hello", "name": "Hello", "media_source": "tts", "tts": {"text": "Welcome. {x}"}},
        {"id": "set", "name": "days", "temporal_rules": ["on"]},
        {"id": "on", "name": "on", "cycle": "daily", "time_window_stop": 86_399},
        {"id": "off", "name": "off", "cycle": "daily", "enabled": False},
        callflow(
            node(
                "set_cid",
                children={
                    "_": node("temporal_route", children=rules | {"_": rung}, rule_set="set")
                },
            )
        ),
    ]
    result = imported(kazoo, json.dumps(documents))
    menu = {"say": "Welcome. x", "keys": {"*": "flow:100"}, "timeout": "10s", "tries": 1}
    assert {k: v["steps"] for k, v in result.written["flows"].items()} == {
        "100": [
            {"if": {"open": "on"}, "go": "flow:100-days"},
            {"ring": {"numbers": ["201", "+15550100"], "for": "7s"}},
        ],
        "100-days": [{"menu": menu}, {"go": "flow:100-days-no-key"}],
        "100-days-no-key": [{"set": {"priority": 5}}, {"go": "queue:no"}],
    }
    assert (result.queues["no"]["overflow"], result.agents["ann"]["also_ring"]) == (
        "flow:100",
        ["+15550100"],
    )
    for text in (
        "'12' is left out",
        "'set_cid' has no",
        "'x' has no phone",
        "never holds",
        "in UTC",
    ):
        assert text in result.notices


KEYS = "id name flow numbers module data children _ 1 t sip cycle wdays endpoints timeout mailbox"
WORDS = (
    "q u t 201 100 menu user device voicemail ring_group temporal_route callflow acdc_member daily"
)
anything = st.recursive(
    st.sampled_from([*WORDS.split(), "", 0, 7, -1, True, None]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS.split()), inner)
    ),
)
nodes = st.recursive(
    anything,
    lambda inner: st.builds(
        node,
        st.sampled_from(WORDS.split()[5:]),
        st.sampled_from(["q", "u", "t", "c100"]),
        st.dictionaries(st.sampled_from(["_", "1", "t", "timeout"]), inner),
    ),
)


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=list(HealthCheck),
)
@given(nodes, st.dictionaries(st.sampled_from(KEYS.split()), anything))
def test_any_callflow_is_refused_clearly_or_becomes_a_configuration_that_can_be_read(flow, other):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "in")).write_text(
            json.dumps([QUEUE, USER, callflow(flow), other | {"id": "t"}])
        )
        try:
            text = kazoo.read([path]).text()
        except InvalidInputError as error:
            assert str(error).startswith(f"{path}:1: ")
        else:
            path.write_text(text)
            assert "no" in reading.read(path).queues
