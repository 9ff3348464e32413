"""Write the API reference from the public names, and the command reference from the Typer app."""

import inspect
import re

from public_surface import commands, public_names, spelling

import spacetime as st

# A name goes under the first heading whose pattern it matches, so a new name needs no entry.
_TOPICS = {
    "Cases": r"Case|read_case|build_.*",
    "Solving and checking": r"solve|lower_bound|Search.*|FlowModel|check|CheckResult|Violation",
    "Plans": r"Plan|read_plan|Route|Stop",
    "Plots": r"plot_.*",
    "Roads and space–time networks": r".*[nN]etwork|synthetic_city|expand|FlowOverTime",
    "Mode choice": r"MixedLogit|.*Normal|Estimation",
    "Studies and coalitions": r".*[sS]tudy.*|read_results|.*[cC]oalition.*",
    "Errors and warnings": r".*Error|.*Warning",
    "Further names": r".*",
}


def write_api_pages(folder):
    """Write a page for each public name, and remove those of names that are gone."""
    pages = {}
    for name, thing in public_names().items():
        lines = [name, "=" * len(name), "", ".. currentmodule:: spacetime", ""]
        if name not in st.__all__:
            # Autodoc looks for each name in the package.
            setattr(st, name, thing)
            lines += ["Other calls return this type. It cannot be imported from the package.", ""]
        if inspect.isclass(thing):
            lines += [f".. autoclass:: {name}", "   :members:", ""]
        else:
            lines += [f".. autofunction:: {name}", ""]
        pages[folder / f"{name}.rst"] = "\n".join(lines)
    folder.mkdir(exist_ok=True)
    for page in set(folder.glob("*.rst")) - set(pages):
        page.unlink()
    for page, text in pages.items():
        if not page.exists() or page.read_text("utf-8") != text:
            page.write_text(text, "utf-8")


def api_index():
    """Yield the paragraphs of a table of the public names for each topic."""
    waiting = list(public_names())
    for title, pattern in _TOPICS.items():
        if names := [name for name in waiting if re.fullmatch(pattern, name)]:
            waiting = [name for name in waiting if name not in names]
            rows = "".join(f"   ~spacetime.{name}\n" for name in names)
            yield f"## {title}"
            yield f"```{{eval-rst}}\n.. autosummary::\n   :nosignatures:\n\n{rows}```"
    pages = "".join(f"api/{name}\n" for name in sorted(public_names(), key=str.lower))
    yield f"```{{toctree}}\n:hidden:\n\n{pages}```"


def command_reference():
    """Yield the paragraphs that describe each command and its arguments."""
    for name, command in commands():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        options = [one for one in command.params if one not in arguments and not one.hidden]
        yield f"## {name}"
        yield inspect.cleandoc(command.help or "")
        if inner := getattr(command, "commands", None):
            links = (f"[`{word}`](#{name.replace(' ', '-')}-{word})" for word in inner)
            yield f"Commands: {', '.join(links)}."
        else:
            words = [spelling(command, one) for one in command.params if one.required]
            words += [f"[{spelling(command, one)}]" for one in arguments if not one.required]
            words += ["[OPTIONS]"] * any(not one.required for one in options)
            yield f"```text\n{' '.join([name, *words])}\n```"
        if rows := [_row(command, one) for one in (*arguments, *options)]:
            yield "\n".join(["| Argument | Default | Meaning |", "|---|---|---|", *rows])


def _row(command, one):
    text, *said = re.split(r"\s*\[default: (.*)\]", one.help or "")
    default = "" if one.default is None or one.default is False else f"`{one.default}`"
    default = "required" if one.required else said[0] if said else default
    cells = (f"`{spelling(command, one)}`", default, " ".join(text.split()))
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
