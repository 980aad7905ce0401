"""Write docs/commands.md from the commands themselves: python tools/command_reference.py"""

from pathlib import Path
from typing import Any

import typer

from radiotrack.cli.app import app

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
READING_FLAGS = ("columns", "kind", "rate", "date_order", "decimal", "encoding")
OPENING = """\
# Commands

This page is made from the commands' own help by `python tools/command_reference.py`. Results go to the `-o` file, or to
standard output. Progress, warnings and the summary go to standard error.

| Exit status | Meaning |
|---|---|
| 0 | The work is done, perhaps with warnings. A pipe that its reader closed early, as `head` does, also counts. |
| 1 | Something else failed, such as a disk or a cluster. An earlier output file is left whole. |
| 2 | The input or the command line is wrong. The message names the file, the line, the cause and the remedy. |
| 130 | You pressed Ctrl-C. |
"""


def reference() -> str:
    commands = typer.main.get_command(app).commands
    reading = {name: row for name, row in _rows(commands["track"]).items() if name in READING_FLAGS}
    parts = [OPENING]
    for name, command in commands.items():
        rows = _rows(command)
        reads = reading.items() <= rows.items()
        own = [row for key, row in rows.items() if not (reads and key in reading)]
        parts += [f"## `radiotrack {name}`\n", f"{command.help.strip()}\n", _table(own)]
        parts += ["It also takes the [flags for reading files](#flags-for-reading-files).\n"] * reads
    ending = "## Flags for reading files\n\nThese are needed only where a message asks for one.\n"
    return "\n".join([*parts, ending, _table(list(reading.values()))])


def _rows(command: Any) -> dict[str, str]:
    rows = {}
    for each in command.params:
        if not getattr(each, "hidden", False):
            flags = ", ".join(sorted((flag for flag in each.opts if flag.startswith("-")), key=len))
            usage = f"{flags} {each.metavar or ''}".strip() or each.name.upper()
            has_default = each.default not in (None, "", [], ()) and each.default is not False
            default = "required" if each.required else f"`{each.default}`" if has_default else ""
            cells = (f"`{usage}`", default, each.help or "")
            rows[each.name] = f"| {' | '.join(cell.replace('|', chr(92) + '|') for cell in cells)} |\n"
    return rows


def _table(rows: list[str]) -> str:
    return "".join(["| Argument | Default | Meaning |\n|---|---|---|\n", *rows])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
