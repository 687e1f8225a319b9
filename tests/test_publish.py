"""scripts/publish.py, and that the manual states its commands so that the script finds them."""

from pathlib import Path

import pytest

from scripts import publish

PAGE = "Before.\n\n`python scripts/a.py`:\n\n| x |\n| --- |\n| old |\n\n| y |\n| --- |\n\nAfter.\n\n| x |\n| kept |\n"
PRINTED = "machine\n\n| z |\n| 0 |\n\n| y |\n| --- |\n| 2 |\n\nmachine\n\n| x |\n| --- |\n| \\1 |\n"


def test_only_the_tables_of_the_command_change():
    expected = PAGE.replace("| old |", "| \\1 |").replace("| y |\n| --- |\n", "| y |\n| --- |\n| 2 |\n")
    assert publish.filled(PAGE, "scripts/a.py", PRINTED) == expected
    assert publish.filled(PAGE, "scripts/b.py", PRINTED) == PAGE


def test_a_table_that_is_not_printed_is_named():
    with pytest.raises(publish.NotPrinted, match=r"headed \| x \|"):
        publish.filled(PAGE, "scripts/a.py", "| y |\n")


def test_each_stated_command_has_a_script_and_a_filled_table():
    pages = "\n".join(page.read_text() for page in Path(publish.ROOT, "docs").rglob("*.md"))
    stated = list(publish.MEASURED.finditer(pages))
    assert stated
    for found in stated:
        assert Path(publish.ROOT, found[1].split()[0]).is_file()
        assert all(table[0].count("\n") > 2 for table in publish.TABLE.finditer(found[0])), found[1]
