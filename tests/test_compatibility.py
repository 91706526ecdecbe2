"""What was released stays. `make lint` checks the protos, and `bus/test_events.py` the events."""

import re
from enum import IntEnum

import pytest
from msgspec import defstruct

from tools.stored_layout import layout_of, stored_layout
from tools.surface import ROOT, surface
from trunkline.machine import Message

Light = IntEnum("Light", {"OFF": 0, "ON": 1})
ID, LIGHTS = ("id", str), ("lights", tuple[Light, ...], ())


def released(name):
    return set((ROOT / "release" / name).read_text().splitlines())


def layout(*fields, name="Lamp"):
    return layout_of({"inbox": defstruct(name, fields, bases=(Message,), module="trunkline.hall")})


def test_no_released_name_is_gone():
    assert "trunkline up --config" in released("surface.txt")
    assert sorted(released("surface.txt") - surface()) == []


def test_the_metrics_that_are_kept_are_those_of_the_manual():
    rows = re.findall(
        r"^\|[^|]*\|([^|]*)\|", (ROOT / "docs/monitoring.md").read_text().split("\n## ")[1], re.M
    )
    shown = {name.removesuffix("_total") for name in re.findall(r"`(\w+)`", "".join(rows))}
    assert {line.split()[1] for line in surface() if line.startswith("metric ")} == shown


def test_every_stored_class_reads_what_the_release_wrote():
    assert "phones/line message: phones.Dial" in released("stored.txt")
    assert sorted(released("stored.txt") - stored_layout()) == []


@pytest.mark.parametrize(
    "later",
    [
        layout(ID, LIGHTS, ("room", str, "")),
        layout(("id", str | None), LIGHTS),
        layout(ID, ("lights", tuple[IntEnum("Light", {"OFF": 0, "ON": 1, "DIM": 2}), ...], ())),
    ],
    ids=["a last field", "a wider type", "a last value"],
)
def test_a_stored_class_may_grow(later):
    assert layout(ID, LIGHTS) < later


@pytest.mark.parametrize(
    "later",
    [
        layout(ID, LIGHTS, name="Lantern"),
        layout(ID, ("room", str, ""), LIGHTS),
        layout(ID, LIGHTS[:2], ("room", str)),
        layout(("id", int), LIGHTS),
        layout(ID),
        layout(ID, ("lights", tuple[IntEnum("Light", {"OFF": 0, "DIM": 1, "ON": 2}), ...], ())),
    ],
    ids=["renamed", "inserted", "required", "retyped", "removed", "renumbered"],
)
def test_a_change_that_misreads_stored_data_is_noticed(later):
    assert layout(ID, LIGHTS) - later
