"""The `mla-gym` command. Other packages add subcommands through the entry-point group `mla_gym.commands`."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from mla_gym.errors import MLAError
from mla_gym.evaluation.registry import plugins
from mla_gym.version import __version__

# Each is the function of that name in the module of that name, and is imported only when it is needed.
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


def _fail(message: str, status: int) -> int:
    print("error:", *message.split("\n"), file=sys.stderr)
    return status


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print("warning:", *str(message).split("\n"), file=sys.stderr)
