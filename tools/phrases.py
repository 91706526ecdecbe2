"""Renders the stock phrases that are missing, with Piper. It needs the extra `speech`."""

import math
from array import array

from trunkline.audio import stock, wav
from trunkline.audio.sounds import RATE
from trunkline.audio.speech import Voice
from trunkline.base import spoken

SENTENCES = """
    Thank you for calling.|Welcome.|Goodbye.|Thank you.|Please hold.|Please try again later.
    We are closed.|Please leave a message.|Please leave a message after the tone.
    Nobody can take your call.|All of our agents are busy.|We will be with you shortly.
    Calls may be recorded.|Enter your order number.|Enter your account number.
    Support call.|Sales call."""
PARTS = """
    You are number|in the queue.|About|minutes.|minute.|Press|or|and|then|star|hash
    for help|for support|for sales|for billing|for the front desk|for anything else
    to leave a message|to be called back|to hear this again|hundred|thousand"""
KEYS = [f"Press {each}" for each in spoken.UNITS[:10]]
NUMBERS = [*spoken.UNITS, *spoken.TENS]


def main() -> None:
    beep = array("h", (round(6_000 * math.sin(2 * math.pi * n / 8)) for n in range(RATE * 3 // 10)))
    made = {spoken.BEEP: beep.tobytes(), spoken.PAUSE: bytes(RATE // 2)}
    listed = (each.strip() for each in (SENTENCES + PARTS).replace("\n", "|").split("|"))
    voice = Voice()
    for text in filter(None, [*listed, *KEYS, *NUMBERS]):
        if (name := stock.name_of(text)) not in stock.phrases():
            made[name] = voice.speak(text if text.endswith(".") else f"{text},")
    for name, sound in made.items():
        (stock.FOLDER / f"{name.removeprefix(spoken.STOCK)}.wav").write_bytes(wav.whole(sound))


if __name__ == "__main__":
    main()
