"""What holds for every subcommand: repeated options, narrow encodings, and commands to paste."""

import io
import json
import shlex
import sys

import click
import pytest

from mla_gym import Instance, cli, save_instance
from mla_gym.cli import main
from mla_gym.support.text import command_line


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        (
            "--name a --name=b",
            "warning: --name is given twice, and takes one value; only the last, b, is used",
        ),
        ("-n a --name b -nc", "warning: --name is given 3 times, and takes one value; only the last, c, is"),
        ("--tag a --tag b --loud --loud --name --name", ""),
    ],
)
def test_an_option_that_takes_one_value_warns_if_repeated(flags, warning, capsys, monkeypatch):
    options = [
        click.Option(["-n", "--name"]),
        click.Option(["--tag"], multiple=True),
        click.Option(["--loud"], is_flag=True),
    ]
    monkeypatch.setattr(cli._Subcommands, "get_command", lambda *_: click.Command("plugin", params=options))
    assert main(["plugin", *flags.split()]) == 0
    errors = capsys.readouterr().err
    assert errors.startswith(warning) and bool(errors) == bool(warning)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "shift_jis"])
def test_a_console_that_lacks_a_letter(encoding, tmp_path, monkeypatch):
    name = "Łódź Süd 🚚"
    save_instance(Instance([-1], [1], [1], [name], 3, name=name), tmp_path / "tree.json")

    def printed(*words):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        assert main([*words, "--instance", str(tmp_path / "tree.json")]) == 0
        sys.stdout.flush()
        return sys.stdout.buffer.getvalue().decode(encoding)

    assert r"\u0141" in printed("inspect")
    assert r"\u0141" in printed("bench", "--episodes=2", "--policy=gen")
    document = json.loads(printed("bench", "--episodes=2", "--policy=gen", "--json"))
    assert list(document["instances"]) == [name]


def test_a_command_is_quoted_for_the_platforms_shell(monkeypatch):
    words = ["mla-gym", r"runs\a", "my runs\\", "a&b", "it's", 'a "b"', ""]
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(command_line(words)) == words
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(words) == r'''mla-gym runs\a "my runs\\" "a&b" "it's" "a ""b""" ""'''


@pytest.mark.parametrize("name", cli.command.list_commands(click.Context(cli.command)))
def test_each_subcommand_has_a_whole_summary_and_explains_each_flag(name, capsys):
    assert main(["-h"]) == main([name, "-h"]) == 0
    overview, own = capsys.readouterr().out.split(f"Usage: mla-gym {name} ")
    assert not next(line for line in overview.splitlines() if line.startswith(f"  {name} ")).endswith("...")
    for option in cli.command.get_command(click.Context(cli.command), name).params:
        if isinstance(option, click.Option):
            assert option.opts[0] in own and len(option.help.split("[default")[0].split()) > 3, option.opts


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("bench", {"--track", "--suite"}),
        ("bench", {"--out", "--export"}),
        ("fit", {"--level-weight", "--weight"}),
        ("import", {"--spanning-tree", "--tree"}),
    ],
)
def test_a_flag_with_a_better_name_keeps_the_old_one(name, flags):
    options = cli.command.get_command(click.Context(cli.command), name).params
    assert any(flags <= set(option.opts) for option in options)
