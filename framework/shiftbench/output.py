"""Writing results safely: whole files or none, and users' text that stays text."""

import os
import re
import secrets
import shlex
import shutil
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from shiftbench.errors import InputError

FORMULA_START = r"^[\t\r\n ]*[=+\-@]|^[\t\r]"
PLAIN_NUMBER = r"^[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?$"
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_unfinished: set[Path] = set()
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work, a destination that cannot be written or that is one of `inputs`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    for source in inputs:
        linked = path.exists() and source.exists() and path.samefile(source)
        if linked or path.resolve() == source.resolve():
            raise InputError(f"Writing {path} would overwrite {source}. Choose another name.")
        if source.is_dir() and path.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{path} would become a part of {source}. Choose another folder.")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block finishes."""
    check_destination(path)
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        yield path
        return
    target = path.resolve()
    scratch = target.with_name(f".shiftbench-{secrets.token_hex(6)}.tmp")
    with _removed_at_the_end(scratch):
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"Cannot write {path}: {cause}. Choose another place.") from error


@contextmanager
def _removed_at_the_end(scratch: Path) -> Iterator[None]:
    """Remove a file after the block, even if a signal ends the process and so skips `finally`.

    A program's own handlers are left alone.
    """
    can_handle = threading.current_thread() is threading.main_thread()
    handled = [each for each in _ENDINGS if can_handle and signal.getsignal(each) == signal.SIG_DFL]
    _unfinished.add(scratch)
    for each in handled:
        signal.signal(each, _remove_unfinished_and_end)
    try:
        yield
    finally:
        with suppress(OSError):  # as on a read-only disk, where it was never made
            scratch.unlink()
        _unfinished.discard(scratch)
        for each in handled:
            signal.signal(each, signal.SIG_DFL)


def _remove_unfinished_and_end(number: int, _frame: object) -> None:
    for scratch in list(_unfinished):
        with suppress(OSError):
            scratch.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def echo(message: str | bytes, *, err: bool = False, nl: bool = True) -> None:
    """Print as click does, but carry on if the reader has gone, as `head` does when it has enough.

    The command then finishes its work, and its exit status is the one it would have had.
    """
    try:
        click.echo(message, err=err, nl=nl)
    except BrokenPipeError:
        stream = sys.stderr if err else sys.stdout
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def command_line(words: Iterable[str]) -> str:
    """Return a line that this system's shell reads as these words."""
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """Use double quotes, the only kind that cmd knows. A backslash escapes only before a quote."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'


def printable(text: str) -> str:
    """Return `text` with control characters spelled out, so that it cannot drive a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before `text` if a spreadsheet would run it as a formula."""
    is_formula = re.search(FORMULA_START, text) and not re.match(PLAIN_NUMBER, text)
    return f"'{text}" if is_formula else text
