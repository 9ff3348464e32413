"""The command line as a page and as a record, from the commands' own help."""

import inspect
import re
import typing

import typer

from spacetime._cli import app

_INTRODUCTION = """\
# Commands

`spacetime` and `python -m spacetime` are the same program, and each command takes `--help`.
Results go to standard output, and progress, warnings and errors to standard error.
`python docs/make_api.py` writes this page from the commands' help."""
_VALUES = {"int": "N", "float": "NUMBER", "Path": "PATH"}


def page():
    yield _INTRODUCTION
    for name, command in _commands():
        yield f"## {name}"
        yield inspect.cleandoc(command.help or "")
        if inner := getattr(command, "commands", None):
            links = (f"[`{word}`](#{name.replace(' ', '-')}-{word})" for word in inner)
            yield f"Commands: {', '.join(links)}."
        else:
            words = [_spelt(command, one) for one in command.params if one.required]
            words += [
                f"[{_spelt(command, one)}]" for one in _arguments(command) if not one.required
            ]
            words += ["[OPTIONS]"] * any(not o.required for o in _options(command))
            yield f"```text\n{' '.join([name, *words])}\n```"
        if rows := [_row(command, one) for one in (*_arguments(command), *_options(command))]:
            yield "\n".join(["| Argument | Default | Meaning |", "|---|---|---|", *rows])


def surface():
    """One line has all required arguments, so that a further one counts as a change."""
    for name, command in _commands():
        yield " ".join([name, *(_spelt(command, one) for one in command.params if one.required)])
        for one in (one for one in command.params if not one.required):
            yield f"{name}: {_spelt(command, one)} = {one.default}"


def _commands(name="spacetime", command=None):
    command = command or typer.main.get_command(app)
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _arguments(command):
    return [one for one in command.params if one.param_type_name == "argument"]


def _options(command):
    return [one for one in command.params if one.param_type_name == "option" and not one.hidden]


def _spelt(command, one):
    """Name the value by its annotation, as typer's own names change between its versions."""
    if one.param_type_name == "argument":
        return one.metavar or one.name.upper()
    flags = " / ".join([*one.opts, *one.secondary_opts])
    if one.is_flag:
        return flags
    kind = typing.get_type_hints(inspect.unwrap(command.callback))[one.name]
    kind = (typing.get_args(kind) or [kind])[0]
    return f"{flags} {one.metavar or _VALUES.get(kind.__name__, 'TEXT')}"


def _row(command, one):
    text, *said = re.split(r"\s*\[default: (.*)\]", one.help or "")
    default = "" if one.default is None or one.default is False else f"`{one.default}`"
    default = "required" if one.required else said[0] if said else default
    cells = (f"`{_spelt(command, one)}`", default, " ".join(text.split()))
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
