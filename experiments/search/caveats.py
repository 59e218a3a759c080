"""What a reader must know about the result of a search, in the words that both commands use."""

from typing import Any

import pandas as pd

from ..conjectures.own import is_path

_MANY_UNDEFINED = 0.01  # The share of the matrices tried.
_FEW_MEMBERS = 0.1  # The same.


def about_the_factors(unique: bool | None, untied: bool | None, of_computed_q: bool, exactly: bool) -> list[str]:
    """Clauses about the choices on which the result at one matrix may hang."""
    said = []
    if of_computed_q and unique is False:
        said.append(
            "a minimiser is not unique, so this speaks of the computed Q, and another Q may give another result"
        )
    elif of_computed_q:
        said.append("this speaks of the computed Q. The true Q may not be unique, and no bound on its error is known")
    elif unique is False:
        said.append("a minimiser is not unique, but the result does not depend on it")
    if untied is False:
        tie = "tie" if exactly else "tie, to within rounding,"
        said.append(f"two candidates {tie} for a pivot, and the lower one is taken")
    return said


def as_sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def notes_in(text: Any) -> list[str]:
    """The clauses of the stored column `notes`."""
    return text.split("\n") if isinstance(text, str) else []


def about_own_code(
    subject: str, algorithm: str | None, domain: str, constraints: str | None, *, is_proven: bool, is_certified: bool
) -> list[str]:
    """`subject` is the claim or the expression, and `algorithm` the name of the user's own, if there is one."""
    said = []
    if hidden := [name for name in (subject if is_path(subject) else None, algorithm) if name]:
        said.append(
            f"rrqr cannot see the rounding inside {' or '.join(hidden)}. It has allowed for what shows on nearby "
            "matrices, which is no proof, so confirm the result with more digits."
        )
    own = " and ".join(name for name in (domain, constraints) if name and is_path(name))
    if own and is_proven:
        said.append(f"The matrix meets {own} with no rounding error that perturbing it could reveal.")
    elif own:
        said.append(
            f"The matrix meets {own} only up to rounding. The result allows for the error that shows when the input is "
            "perturbed. rrqr cannot know of any other, such as that of an iteration which stops early."
        )
    if own and is_certified:
        said.append(f"The certificate is about this matrix, and does not prove that it meets {own}.")
    return said


def about_the_counts(tried: int, undefined: int, members: int | None, subject: str) -> list[str]:
    """Sentences if many of the matrices tried did not count."""
    said = []
    if members is not None:
        said.append(f"Of the {tried:,} matrices tried, {members:,} were distinct members of the domain.")
        if members < _FEW_MEMBERS * tried:
            said.append(
                "That is few. Unless the domain is that small, write it as a map that makes a member out of any matrix."
            )
    if undefined >= _MANY_UNDEFINED * max(tried, 1):
        said.append(f"The {subject} had no value (NaN) on {undefined:,} of the {tried:,} matrices tried.")
    return said


def members_in(rows: pd.DataFrame) -> int | None:
    """None if they were not counted. Trials may have met the same ones, so each size counts its most."""
    return None if rows.members.isna().any() else int(rows.groupby(["m", "n"]).members.max().sum())
