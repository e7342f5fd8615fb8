"""Pieces of messages. Users' text appears only quoted, so that it cannot drive a terminal."""

from collections.abc import Iterable

from shiftbench.errors import InputError


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listing(texts: Iterable[str], most: int = 8) -> str:
    texts = list(texts)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def option(name: str, value: str | int | None = None) -> str:
    """Spell an option as the command line does, then as Python and a dataset's spec do."""
    if value is None:
        return f"--{name} (or {name}=...)"
    return f"--{name} {value!r} (or {name}={value!r})"


def damaged(source: str, kind: str, error: BaseException) -> InputError:
    cause = quoted(str(error).partition("\n")[0])
    return InputError(f"{source} is a damaged or unfinished {kind} ({cause}). Export it again.")
