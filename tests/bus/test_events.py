"""Each event as other systems read it. It may gain fields, and must keep these."""

import json

import pytest
from msgspec.structs import replace

from trunkline.bus.events import to_message
from trunkline.protocol import agents
from trunkline.protocol.calls import Call, CallEnded, Cause, Routing
from trunkline.protocol.queues import EndedBy, Kind, QueueEvent

NINE = 1_797_843_600_000
TRACE = f"00-{'a' * 32}-{'b' * 16}-01"
ANN = ("acme", "ann", "202:first")
ORDER = (("order", "7"),)
QUEUE_TYPES = (
    "entered answered abandoned timed_out exited refused missed callback_requested talk_ended"
)


def assert_published(event, routing_key, **fields):
    message = to_message("e-1", NINE + 123, event)
    head = {"id": "e-1", "time": "2026-12-21T09:00:00.123Z", "account": "acme"}
    assert json.loads(message.body) == head | fields
    assert message.routing_key == routing_key


def test_a_calls_record():
    routing = Routing(attributes=(("order", "7"),), queue="support")
    call = Call(
        "202:a.b",
        "",
        "201",
        True,
        NINE - 9_000,
        TRACE,
        "",
        NINE - 5_000,
        Cause.BUSY,
        "700",
        routing,
    )
    assert_published(
        CallEnded("acme", "202", call, NINE),
        "acme.call.202:a%2Eb",
        type="call.ended",
        traceparent=TRACE,
        call_id="202:a.b",
        caller="202",
        callee="700",
        peer="201",
        queue="support",
        attributes={"order": "7"},
        start_time="2026-12-21T08:59:51.000Z",
        answer_time="2026-12-21T08:59:55.000Z",
        end_cause="busy",
    )


@pytest.mark.parametrize(("kind", "word"), list(enumerate(QUEUE_TYPES.split(), 1)))
def test_a_queues_event(kind, word):
    fields = {"queue": "support", "call_id": "202:first", "caller": "202", "agent": "ann"}
    fields |= {"duration_ms": 4_200, "position": 2, "within_service_level": True, "key": "#"}
    fields |= {"transferred_to": "203", "traceparent": TRACE}
    event = QueueEvent("acme", Kind(kind), ended_by=EndedBy.TRANSFER, **fields)
    event = replace(event, is_attended=True, attributes=ORDER)
    fields |= {"attended": True, "attributes": {"order": "7"}}
    assert_published(
        event, "acme.queue.support", type=f"queue.{word}", ended_by="transfer", **fields
    )


@pytest.mark.parametrize(
    ("event", "word", "fields"),
    [
        (
            agents.StateChanged(*ANN, agents.State.PAUSED, agents.State.WRAPUP, 900, "tea"),
            "state_changed",
            {
                "state": "paused",
                "previous_state": "wrapup",
                "duration_ms": 900,
                "pause_reason": "tea",
                "attributes": {},
            },
        ),
        (agents.Missed(*ANN, "", ORDER), "missed", {"attributes": {"order": "7"}}),
        (
            agents.CodeGiven(*ANN, 1, "sale", ORDER),
            "wrapup_code_given",
            {"wrapup_code": "sale", "attributes": {"order": "7"}},
        ),
        (agents.Updated(*ANN), "updated", {}),
        (
            agents.Supervised(*ANN, "204", agents.Mode.WHISPER, has_ended=False),
            "supervised",
            {"supervisor": "204", "mode": "whisper"},
        ),
        (
            agents.Supervised(*ANN, "204", agents.Mode.BARGE, has_ended=True),
            "supervision_ended",
            {"supervisor": "204", "mode": "barge"},
        ),
    ],
)
def test_an_agents_event(event, word, fields):
    common = {"agent": "ann", "call_id": "202:first", "traceparent": ""}
    assert_published(event, "acme.agent.ann", type=f"agent.{word}", **common, **fields)
