"""Logs ann in over the bus, and prints her events. Give it the broker's URL."""

import json
import sys
import uuid

from kombu import Connection, Exchange, Queue

events = Queue("example", Exchange("trunkline.events", "topic"), "default.agent.ann")
command = {"command": "agent_login", "id": str(uuid.uuid4()), "agent": "ann"}

with Connection(sys.argv[1]) as connection, connection.SimpleQueue(events) as inbox:
    connection.Producer().publish(command, routing_key="trunkline.commands", serializer="json")
    while True:
        message = inbox.get()
        print(json.dumps(message.payload), flush=True)
        message.ack()
