import json

import pytest

from trunkline.base.names import InvalidInputError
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
    assert "in:12: 'record_caller' has no equivalent" in result.notices


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([QUEUE, USER]),
        f"{json.dumps(USER)}\n{json.dumps({'data': QUEUE, 'status': 'success'}, indent=1)}",
        json.dumps({"rows": [{"id": "q", "doc": QUEUE}, {"id": "u", "doc": USER}]}),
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
        "in:4: this is no queue",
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
        ("", "it has no queue or user document"),
    ],
    ids=range(8),
)
def test_an_error_names_its_place(imported, text, error):
    with pytest.raises(InvalidInputError, match=error):
        imported(kazoo, text)


def test_a_second_number_of_a_queue_is_not_dropped_silently(imported):
    flow = {"module": "acdc_member", "data": {"id": "q"}}
    flows = [
        {"_id": each, "pvt_type": "callflow", "numbers": [each], "flow": flow}
        for each in ("700", "+15551234567")
    ]
    result = imported(kazoo, json.dumps([QUEUE, *flows]))
    assert result.queues["no"]["number"] == "700"
    assert "+15551234567 is left out" in result.notices
