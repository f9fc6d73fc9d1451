"""The `mla-gym` command. Other packages add subcommands through the entry-point group `mla_gym.commands`."""

import codecs
import importlib
import io
import json
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import click

from mla_gym.cli.options import long_name
from mla_gym.errors import MLAError
from mla_gym.evaluation.registry import plugins
from mla_gym.version import __version__

# Each subcommand's module in this package, which defines a function of the same name. It is imported on use.
_SUBCOMMANDS = {
    "bench": "bench",
    "fit": "fit",
    "import": "import_graph",
    "inspect": "inspect",
    "reproduce": "reproduce",
    "solve": "solve",
}


class _Subcommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted({*_SUBCOMMANDS, *plugins("commands")})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _SUBCOMMANDS:
            module = _SUBCOMMANDS[cmd_name]
            return getattr(importlib.import_module(f"{__name__}.{module}"), module)
        entry = plugins("commands").get(cmd_name)
        return entry.load() if entry else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, subcommand, rest = super().resolve_command(ctx, args)
        if subcommand and not ctx.resilient_parsing:
            _warn_of_repeats(click.Context(subcommand, ctx, resilient_parsing=True), rest)
        return name, subcommand, rest


def _warn_of_repeats(context: click.Context, arguments: list[str]) -> None:
    """Warn of each option that takes one value and is given several, since click keeps only the last."""
    values, _, given = context.command.make_parser(context).parse_args(list(arguments))
    for option, times in Counter(given).items():
        if times > 1 and isinstance(option, click.Option) and not (option.multiple or option.count):
            if option.is_flag and not option.secondary_opts:
                continue
            how_often = "twice" if times == 2 else f"{times} times"
            message = f"{long_name(option)} is given {how_often}, and takes one value"
            warnings.warn(f"{message}; only the last, {values.get(str(option.name))}, is used", stacklevel=1)


@click.group(cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="mla-gym")
def command() -> None:
    """Train and compare policies for online Multi-Level Aggregation.

    \b
    Examples:
      mla-gym train --instance default --out runs/mine
      mla-gym bench --instance default --policy runs/mine --policy gen
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. An error or a warning takes one line."""
    _escape_what_the_console_lacks()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return command.main(arguments, prog_name="mla-gym", standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message(), err=True)
            return error.exit_code
        except click.ClickException as error:
            return _fail(error.format_message(), error.exit_code)
        except (MLAError, OSError) as error:
            return _fail(str(error), 1)
        except MemoryError:
            return _fail(
                "there is not enough memory; use a smaller tree, a shorter horizon or fewer episodes", 1
            )
        except click.Abort:
            return _fail("interrupted", 130)


def _escape_what_the_console_lacks() -> None:
    r"""Print a letter that the console's encoding lacks as an escape such as \u0141, which JSON reads too."""

    def escape(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return json.dumps(error.object[error.start : error.end])[1:-1], error.end

    codecs.register_error("mla_gym.escape", escape)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="mla_gym.escape")


def _fail(message: str, status: int) -> int:
    print("error:", *message.split("\n"), file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print("warning:", *str(message).split("\n"), file=sys.stderr)
