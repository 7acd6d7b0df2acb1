from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from actors.kernel.errors import InputError
from actors.kernel.tables import parse_table


def parse(text):
    return parse_table(text, ["id", "full_name"], ["note"], aliases={"title": "full_name"})


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ('id,full_name\n1,"a, b; c"\n', 2),
        ('Full Name;ID\n"a, b; c";1', 2),
        ("sep=:\nid:title\n1:a, b; c\n", 3),
        ('"sep=\t"\nid\ttitle\n1\ta, b; c\n', 3),
        ("Assets, by id\n\n\tid\tfull-name\t\n\t\t\t\n\t 1 \ta, b; c\t\n\n", 5),
        ('id , full_name, other\nid , full_name, other\n1, "a, b; c", x\n', 3),
        ('"Two\nlines"\nid|full_name\n1|a, b; c\n', 4),
    ],
)
def test_one_table_in_many_forms(text, line):
    assert parse(text).rows == [(line, {"id": "1", "full_name": "a, b; c", "note": ""})]


def test_the_table_says_what_it_found():
    assert parse("Title;Colour;ID\n")[1:] == (("full_name", "id"), ("Colour",), ";")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "the file is empty; it needs a header row with the columns id, full_name"),
        ("Assets\nid;name\n1;a", "line 2: the header lacks the column full_name; it reads 'id;name'"),
        ("id,title,full_name\n", "line 1: the column 'full_name' appears twice"),
        ("id,title\n1,a\n2,b,c\n", "line 3: 3 cells under 2 headings"),
        ('id,title\n1,"a\n2,b\n', "line 2: not valid CSV"),
    ],
)
def test_faults_name_the_line(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@given(st.lists(st.sampled_from(["id", "title", "sep=", "id,title\n", *',;\t" \n\r\0\\x'])).map("".join))
def test_damage_gives_only_our_own_errors(text):
    with suppress(InputError):
        assert all(row.line > 1 for row in parse(text).rows)
