"""The command line. A command's file imports only click until it runs, so that help is quick."""

from importlib import import_module
from typing import Any

import click

_COMMANDS = {
    "run": "run",
    "leaderboard": "leaderboard",
    "plot": "plot",
    "export": "export",
    "predict": "predict",
    "check": "check",
    "label": "label",
    "audit": "audit",
    "watch": "watch",
    "example": "example",
    "list": "listing",
    "describe": "describe",
    "sandwich": "sandwich",
    "plugin": "plugin",
}


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Loads a command when it is named, and turns bad input into a message and exit status 2."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from shiftbench.errors import did_you_mean

        if cmd_name in _COMMANDS:
            command: click.Command = import_module(f"{__name__}.{_COMMANDS[cmd_name]}").command
            return command
        if ctx.resilient_parsing or cmd_name.startswith("-"):
            return None
        hint = did_you_mean(cmd_name, _COMMANDS)
        raise click.UsageError(f"There is no command {cmd_name!r}.{hint}", ctx)

    def invoke(self, ctx: click.Context) -> Any:
        from shiftbench.errors import InputError
        from shiftbench.output import printable

        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Refusal(printable(str(error))) from None
        except BrokenPipeError:
            raise  # click ends quietly when the reader has gone
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            message = (
                f"{where}{error.strerror or error}. Check the path, its permissions and space."
            )
            raise _Refusal(printable(message)) from None
        except MemoryError:
            raise _Refusal("Out of memory. Use fewer rows or columns, or a lower degree.") from None
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(130)


@click.group("shiftbench", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="shiftbench")
def main() -> None:
    """Classification when test data no longer looks like training data.

    \b
    Benchmark learners:  shiftbench run quick
    Get tables to try:   shiftbench example demo
    Use your own data:   shiftbench predict train.csv new.csv --label outcome

    Exit status: 0 done, 1 a trial or a check failed, 2 bad input, 3 a rejected batch or
    an alarm.
    """
