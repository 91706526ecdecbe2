"""Randomness for machines, whose whole state is a number in the record."""


def roll(dice: int, low: int, high: int) -> tuple[int, int]:
    """The next state, and a uniform draw. It is Knuth's 64-bit linear congruential generator."""
    dice = (dice * 6364136223846793005 + 1442695040888963407) & 0xFFFFFFFFFFFFFFFF
    return dice, low + ((dice >> 24) * (max(low, high) - low + 1) >> 40)
