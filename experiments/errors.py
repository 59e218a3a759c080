"""What the lab tells its user on standard error."""

import difflib
import sys
from collections.abc import Iterable


class UserError(Exception):
    """Something that the user can put right. The message names the cause, and no traceback is shown."""


def encodable(text: str) -> str:
    """With the bytes of an undecodable file name spelt out, since UTF-8 cannot hold them."""
    return text.encode(errors="backslashreplace").decode()


def brief(error: BaseException) -> str:
    """The type and message of an exception, on one line."""
    message = encodable(" ".join(str(error).split()))
    return f"{type(error).__name__}: {message}" if message else type(error).__name__


def note(text: str) -> None:
    print(f"Note: {text}.", file=sys.stderr)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, if any is near."""
    known = sorted(known)
    close = difflib.get_close_matches(word, known, n=1) or [key for key in known if key.endswith(f".{word}")]
    return f"; did you mean '{close[0]}'?" if close else ""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
