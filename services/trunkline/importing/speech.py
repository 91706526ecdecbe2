"""Words for what the sources play from their own stock. All are in ours, so no voice is needed."""

from trunkline.importing.draft import MAX_SECONDS
from trunkline.importing.sounds import Sound
from trunkline.v1.queues_pb2 import Queue

BUSY = "All of our agents are busy. Please hold."
LEAVE_A_MESSAGE = "Please leave a message after the tone."
GOODBYE = "Goodbye."
LEAST_EVERY_S = 15


def place_in_queue(tells_position: bool, tells_wait: bool) -> str:
    position = "You are number {position} in the queue. " * tells_position
    return (position + "About {minutes} minutes." * tells_wait).strip()


def announce(queue: Queue, sound: Sound, pause_s: int) -> None:
    queue.announce.prompt.CopyFrom(sound.prompt)
    least_s = max(LEAST_EVERY_S if sound.prompt.say else 5, sound.seconds + 1)
    queue.announce.every.FromSeconds(min(max(pause_s, least_s), MAX_SECONDS))
