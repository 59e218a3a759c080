"""Trying the options that an error suggests, so that a message names only those that read the file."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from .table import Advice, Options, ReadError, Table

Reader = Callable[[Options], Table]

_MOST_READS = 4  # For one piece of advice and the further options that it leads to.


def with_working_advice(error: ReadError, read: Reader, options: Options) -> str:
    """The error's cause, and those of its suggestions that work. If none does, it names what stands in their way."""
    working, obstacles = [], []
    for advice in error.advice:
        faults: list[ReadError] = []
        if _works([advice], read, options, faults, iter(range(_MOST_READS))):
            further = "(and then a further option)" if faults else ""
            working.append(" ".join(filter(None, (advice.words, further, advice.condition))))
        obstacles += [str(fault) for fault in faults[:1] if str(fault) != str(error)]
    if not working:
        return f"{error}; besides, {obstacles[0]}" if obstacles else str(error)
    *others, last = working
    separator = ", or " if any(advice.condition for advice in error.advice) else " or "
    return f"{error}; use {', '.join(others)}{separator if others else ''}{last}"


def _works(chain: list[Advice], read: Reader, options: Options, faults: list[ReadError], reads: Iterator[int]) -> bool:
    """Whether the last advice of the chain, alone or with further ones, reads the rows that each of them promises.

    `options` hold the earlier ones already. The errors that are met on the way are added to `faults`.
    """
    if next(reads, None) is None:
        return False
    options = replace(options, **chain[-1].changes)
    if options.exact and options.missing:  # A certificate has no use for a table with gaps.
        return False
    try:
        table = read(options)
    except ReadError as fault:
        faults.append(fault)
        further = () if chain[-1].must_suffice else fault.advice
        return any(_works([*chain, advice], read, options, faults, reads) for advice in further)
    return all(advice.is_kept_by(table) for advice in chain)
