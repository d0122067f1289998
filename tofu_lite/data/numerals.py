"""Numbers as people type them: with decimal commas, grouped thousands, per cent signs and marks for 'missing'."""

import re
from collections.abc import Collection

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
FAILED = "failed"  # these two stand in place of a campaign's rewards
PENDING = "pending"
NO_NUMBER = {*MISSING, FAILED, PENDING}
TRUTHS = {"true": "1", "false": "0", "yes": "1", "no": "0"}
BOOLEANS = {"True": True, "False": False, "TRUE": True, "FALSE": False}  # as Python and spreadsheets write them
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234: a fraction, or a thousand and more
_PLAIN = str.maketrans("−－＋．，％０１２３４５６７８９", "--+.,%0123456789")  # the last ones are full-width


def _pattern(mark: str) -> str:
    decimal = re.escape(mark)
    group = "[,' ’\u202f]" if mark == "." else "[.' ’\u202f]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    return rf"[+-]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?"


_MATCH = {marks: re.compile("|".join(map(_pattern, marks)), re.ASCII).fullmatch for marks in (".", ",", ".,")}


def in_ascii(text: str) -> str:
    return text if text.isascii() else text.translate(_PLAIN)


def is_numeral(text: str, marks: str = ".,") -> bool:
    """Whether this is a number, with one of these decimal marks."""
    return bool(_MATCH[marks](in_ascii(text)))


def as_reward(text: str) -> str:
    """Without its per cent sign, and with 1 and 0 for true and false."""
    return TRUTHS.get(text.lower()) or in_ascii(text).removesuffix("%").rstrip()


def to_plain(text: str, mark: str) -> str:
    """A number written with the decimal `mark`, as Python writes it."""
    return re.sub(rf"[^\d+\-eE{mark}]", "", in_ascii(text)).replace(",", ".")


def spelling_free(text: str) -> str:
    """A key that is the same for 105, 105.0 and 105,00."""
    return re.sub(r"^([^.]*\.\d*?)0+$", r"\1", in_ascii(text).replace(",", ".")).removesuffix(".")


def possible_marks(texts: Collection[str]) -> str:
    """The decimal marks under which all of these are numbers."""
    return "".join(mark for mark in ".," if all(is_numeral(text, mark) for text in texts))
