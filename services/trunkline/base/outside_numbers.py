"""How outside numbers are read and written in a country, and which of them prefixes let through."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import phonenumbers
from phonenumbers import NumberParseException, PhoneMetadata, PhoneNumber, ValidationResult

from trunkline.base import names
from trunkline.base.names import InvalidInputError, quoted

ANY = "*"
"""The prefix that every number has."""


def country(text: str, field: str) -> str:
    if not text or text.upper() in phonenumbers.SUPPORTED_REGIONS:
        return text.upper()
    raise InvalidInputError(f"{field} {quoted(text)} is not valid: expected two letters, like GB")


def prefix(text: str, field: str) -> str:
    return text if text in (ANY, "+") else names.number(text, field)


@lru_cache(maxsize=4_096)
def international(number: str, country: str) -> str:
    """Its E.164 form, or "" if it has none or there is no country."""
    if not country:
        return ""
    local, foreign = _parsed(number, country), _parsed(f"+{number.lstrip('+')}", country)
    is_whole = ValidationResult.IS_POSSIBLE
    found = next((e for e in (local, foreign) if e and phonenumbers.is_valid_number(e)), None)
    if not found and local and phonenumbers.is_possible_number_with_reason(local) == is_whole:
        # A range may be newer than the library's tables.
        found = local
    return phonenumbers.format_number(found, phonenumbers.PhoneNumberFormat.E164) if found else ""


def to_dial(number: str, country: str) -> str:
    """The form that is judged and then dialled, or "" for what the country cannot dial.

    That shuts out the codes that a carrier would strip, such as one that withholds the caller.
    """
    if not country or _is_short(number, country):
        return number
    return international(number, country)


def national(number: str, country: str) -> str:
    """An E.164 number as it is dialled there."""
    parsed = phonenumbers.parse(number)
    if parsed.country_code == phonenumbers.country_code_for_region(country):
        written = phonenumbers.format_number(parsed, phonenumbers.PhoneNumberFormat.NATIONAL)
    else:
        written = phonenumbers.format_out_of_country_calling_number(parsed, country)
    return "".join(each for each in written if each.isdigit() or each == "+")


def other_spellings(number: str, country: str) -> tuple[str, ...]:
    """Under which an account may have it."""
    if not (whole := international(number, country)):
        return ()
    spellings = dict.fromkeys((whole, whole[1:], national(whole, country)))
    return tuple(each for each in spellings if each != number)


def longest_allow(number: str, prefixes: Iterable[str], country: str) -> int:
    """The digits of the longest prefix that a number from `to_dial` has, or -1."""
    widened = (_widened(each, country) for each in prefixes)
    return max((len(each.lstrip("+")) for each in widened if number.startswith(each)), default=-1)


def longest_deny(number: str, prefixes: Iterable[str], country: str) -> int:
    """As `longest_allow`, but a + is not needed to match, since a carrier may not need it."""
    bare = number.lstrip("+")
    forms = (bare,) if country else (bare, bare.removeprefix("00"), bare.removeprefix("011"))
    widened = (_widened(each, country).lstrip("+") for each in prefixes)
    return max((len(e) for e in widened if any(form.startswith(e) for form in forms)), default=-1)


def _widened(prefix: str, country: str) -> str:
    """In GB, 09 is +449 and 001 is +1."""
    plan = PhoneMetadata.metadata_for_region(country) if country else None
    if not plan:
        return prefix.strip(ANY)
    abroad = plan.preferred_international_prefix or plan.international_prefix
    for start, replacement in ((abroad, "+"), (plan.national_prefix, f"+{plan.country_code}")):
        if start and prefix.startswith(start) and not _is_short(prefix, country):
            return replacement + prefix.removeprefix(start)
    return prefix.strip(ANY)


def _is_short(number: str, country: str) -> bool:
    """Such as an emergency number."""
    if not number.isdigit():
        return False
    zeros = len(number) - len(number.lstrip("0") or "0")
    code = phonenumbers.country_code_for_region(country)
    parsed = PhoneNumber(code, int(number), None, bool(zeros), zeros or None)
    return phonenumbers.is_valid_short_number_for_region(parsed, country)


def _parsed(number: str, country: str) -> PhoneNumber | None:
    with suppress(NumberParseException):
        return phonenumbers.parse(number, country)
    return None
