"""Measure the manual's tables again, and write them into its pages.

A page states a command alone on a line, as "`python scripts/NAME.py ARGUMENTS`:". Each table straight after it is
replaced by the one with the same header that the command prints. The prose around them is left for you to reread.
"""

import argparse
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TABLE = re.compile(r"(?m)^(\|.*\n)(?:\|.*\n)*")
MEASURED = re.compile(r"(?m)^`python (scripts/[^`\n]+)`:\n(?:\n(?:\|.*\n)+)+")


class NotPrinted(Exception):
    """A page has a table that its command does not print."""


def filled(page: str, command: str, printed: str) -> str:
    """The page with the tables of that command taken from what it `printed`."""
    tables = {table[1]: table[0] for table in TABLE.finditer(printed)}

    def fresh(table: re.Match[str]) -> str:
        if table[1] not in tables:
            raise NotPrinted(f"{command} printed no table headed {table[1].strip()}")
        return tables[table[1]]

    return MEASURED.sub(lambda found: TABLE.sub(fresh, found[0]) if found[1] == command else found[0], page)


def output_of(command: str) -> str:
    """It is shown as it comes, so a failure loses nothing."""
    with subprocess.Popen([sys.executable, *shlex.split(command)], cwd=ROOT, stdout=subprocess.PIPE) as script:
        lines = []
        for line in script.stdout or ():
            lines.append(line.decode())
            print(lines[-1], end="", flush=True)
    if script.returncode:
        sys.exit(f"error: {command} failed, so its tables are as they were")
    return "".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, help="by default all, which takes hours")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the commands that contain this")
    given = parser.parse_args()
    try:
        pages = {page: page.read_text(encoding="utf-8") for page in given.pages or sorted(ROOT.glob("docs/**/*.md"))}
        chosen = [(page, name) for page, text in pages.items() for name in MEASURED.findall(text) if given.only in name]
        if not chosen:
            sys.exit("error: those pages state no such command")
        for page, command in chosen:
            printed = output_of(command)
            page.write_text(filled(page.read_text(encoding="utf-8"), command, printed), encoding="utf-8")
    except (NotPrinted, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
