"""The options that say how to read a log, and reading one with them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click
import cloup

from mla_gym.errors import InputError
from mla_gym.fitting.log import Log
from mla_gym.fitting.log_reader import as_log, load_log, place_limit
from mla_gym.instance import Instance

Command = TypeVar("Command", bound=Callable[..., Any])


def stack(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which --help lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _column(*flags: str, **settings: Any) -> Callable[[Any], Any]:
    return click.option(*flags, metavar="COLUMN", **settings)


table_options = cloup.option_group(
    "Reading a table",
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it in doubt."
    ),
    click.option(
        "--encoding", metavar="NAME", help="The encoding of text that is not Unicode, such as cp1250."
    ),
    click.option(
        "--sheet",
        metavar="NAME",
        multiple=True,
        help="The workbook's sheet to read. Repeat it to join several.",
    ),
)
_column_options = cloup.option_group(
    "The log's columns and rows",
    _column(
        "--time",
        multiple=True,
        help="The column of times or dates. Give it twice for a date and a time of day.",
    ),
    _column("--place", help="The column of places, which are the names of the vertices."),
    _column(
        "--level",
        "--levels",
        multiple=True,
        help="A column in a hierarchy of places. Repeat it for each level, from the top down.",
    ),
    _column("--quantity", help="The column with the number of requests in each row, or 'none'."),
    click.option("--merge-case", is_flag=True, help="Take places that differ only in letter case as one."),
    click.option("--skip-bad-rows", is_flag=True, help="Leave out rows that cannot be used, and count them."),
    click.option("--skip-unknown", is_flag=True, help="Leave out rows whose place is not in the tree."),
)
_time_options = cloup.option_group(
    "The log's times",
    click.option(
        "--unit",
        metavar="UNIT",
        help="How long a request waits for a cost of 1, such as hour, day or 15min. A log of dates needs it.",
    ),
    click.option(
        "--log-unit", metavar="UNIT", help="What the times count if they are bare numbers, such as second."
    ),
    click.option(
        "--time-format",
        metavar="FORMAT",
        help="The format of the times, in strptime's codes, such as '%d/%m/%Y %H:%M'.",
    ),
    click.option(
        "--dayfirst/--monthfirst", default=None, help="Read 01/02/2024 as 1 February, or as 2 January."
    ),
    click.option("--yearfirst", is_flag=True, help="Read 24/03/14 as 14 March 2024."),
    click.option(
        "--timezone", metavar="ZONE", help="The zone of dates that state none, such as Europe/Berlin."
    ),
    click.option("--start", metavar="TIME", help="When the log began.  [default: at its first row]"),
    click.option("--end", metavar="TIME", help="When the log ended.  [default: at its last row]"),
)
log_options = stack(_column_options, _time_options, table_options)


def given_flags(options: dict[str, Any]) -> list[str]:
    """The words of a command line that would pass the same options."""
    words = []
    for key, value in options.items():
        flag = "--" + key.replace("_", "-")
        if key == "dayfirst" and value is not None:
            words.append(flag if value else "--monthfirst")
        elif value is True:
            words.append(flag)
        elif value is not None and value is not False:
            for each in value if isinstance(value, tuple) else [value]:
                words += [flag, str(each)]
    return words


def comma_list(values: Sequence[str]) -> list[str]:
    """The values of an option that is either repeated, or given once with commas."""
    return [value.strip() for value in (values[0].split(",") if len(values) == 1 else values)]


def read_log(
    path: str,
    tree: Instance | None,
    place: str | None = None,
    level: Sequence[str] = (),
    skip_unknown: bool = False,
    **options: Any,
) -> Log:
    """The log as `log_options` describe it. `tree` is the one that it is meant for, if there is one."""
    if place and level:
        raise InputError("--place and --level both name the places; give the last level as --level too")
    log = load_log(path, place=comma_list(level) or place, tree=tree, **place_limit(tree), **options)
    unit = f"units of {options['unit']}" if options.get("unit") else "units of time"
    origin = options.get("start") or (log.origin and log.origin.isoformat(" ").removesuffix(" 00:00:00"))
    since = f" from {origin}" if origin else ""
    note(f"{path}: {log.requests:,} requests over {log.duration:,.6g} {unit}{since} ({log.reading})")
    return as_log(log, tree, skip_unknown, {})


def note(text: str) -> None:
    """Tell the user something, apart from the results."""
    click.echo(text, err=True)
