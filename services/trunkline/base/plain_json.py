"""The API's messages as the commands and the bus print them."""

from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message


def to_plain(message: Message) -> dict[str, Any]:
    """Protobuf's JSON, with every field under its own name, and counts as numbers and not text."""
    fields: dict[str, Any] = MessageToDict(
        message,
        preserving_proto_field_name=True,
        always_print_fields_with_no_presence=True,
        unquote_int64_if_possible=True,
    )
    # The field is for input only, and an empty one would read as "none set".
    fields.pop("sip_password", None)
    return fields
