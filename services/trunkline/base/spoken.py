"""The names of stock phrases, and numbers as they are spoken with them."""

import re

STOCK = "stock-"
BEEP, PAUSE = f"{STOCK}beep", f"{STOCK}pause"
POSITION, MINUTES = PLACEHOLDERS = ("{position}", "{minutes}")
MAX_SPOKEN = 999_999

UNITS = """zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
    fifteen sixteen seventeen eighteen nineteen""".split()  # noqa: SIM905
TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")

is_stock = re.compile(rf"{STOCK}[a-z]++(?:-[a-z]++){{0,20}}").fullmatch
around_placeholders = re.compile(r"(\{[^{}]*+\})").split


def words_of(number: int) -> list[str]:
    for size, word in ((1_000, "thousand"), (100, "hundred")):
        if number >= size:
            count, rest = divmod(min(number, MAX_SPOKEN), size)
            return [*words_of(count), word, *(words_of(rest) if rest else ())]
    if number < len(UNITS):
        return [UNITS[number]]
    return [TENS[number // 10 - 2], *(words_of(number % 10) if number % 10 else ())]
