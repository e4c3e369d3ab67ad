"""Load tables are read in any dialect that has one reading, and refused otherwise."""

import contextlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from disk_dolfinx import InputError
from disk_dolfinx.case.table import parse_table, read_table

FINITE = st.floats(-1e9, 1e9)


@given(
    rows=st.dictionaries(FINITE, FINITE, min_size=2, max_size=6).map(lambda d: sorted(d.items())),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    above=st.sampled_from(["", "time{}factor\n", "Pulse nº 3, März 2024\n\nt (s){}p\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_a_table_reads_the_same_however_it_was_saved(rows, dialect, above, encoding, newline):
    separator, mark = dialect
    body = "".join(f"{t:.17e}{separator}{f:.17e}\n".replace(".", mark) for t, f in rows)
    text = (above.format(separator) + body).replace("\n", newline)
    Path("table.csv").write_bytes(text.encode(encoding))
    table = read_table(Path("table.csv"))
    assert list(zip(table.times, table.factors, strict=True)) == rows


@given(st.text() | st.text('01,;. \t\n"e-t', max_size=40))
def test_any_text_gives_a_table_or_a_refusal(text):
    with contextlib.suppress(InputError):
        table = parse_table(text)
        assert (table.times[1:] > table.times[:-1]).all()


def test_a_table_is_linear_inside_and_holds_its_ends():
    assert parse_table("1,2\n3,6\n").at([0, 2, 9]).tolist() == [2, 4, 6]


@pytest.mark.parametrize(
    "text",
    ["factor,time\n2,1\n6,3", "t;f\n-;-\n1;2 # on\n3;6", "Pulse 3\n1 2\n3 6", "#t,f\n1,2\n3,6"],
)
def test_headers_and_comments_are_understood(text):
    assert parse_table(text).at(2) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0,5\n1,1,5\n", "column"),
        ("0;0\n1,000;2\n", "decimals or thousands"),
        ("0.5;0\n1,5;2\n", "decimals or thousands"),
        ("0,O\n1,1\n2,1\n", "line 1"),
        ("0,0\n1,nan\n2,1\n", "line 2"),
        ("0,0\n1,\n2,1\n", "line 2"),
        ("0,0\n2,1\n1,1\n", "line 3.*increase"),
        ("0,0\n1,(2.5)\n2,1\n", "line 2.*leading minus"),
        ("t,f\n", "fewer than two"),
        ("n/a,0\n1,1\n2,1\n", "line 1"),
        ("t,f\nabout zero,0\n1,1\n2,1\n", "line 2"),
        ("0,0\n#DIV/0!,1\n2,1\n", "line 2"),
        ("0 s,0 Pa\n1,1\n2,1\n", "line 1"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_table(text)


@pytest.mark.parametrize(
    "text",
    [
        "force,time_s\n2,1\n6,3",
        "Load #1,Time\n2,1\n6,3",
        "Force,Time\nN,s\n2,1\n6,3",
        "t,f,note\n1,2,start\n3,6,peak",
        "date;time [s];force [N]\n2024-03-01;1;2\n2024-03-01;3;6",
    ],
)
def test_time_is_found_by_its_heading_and_text_is_ignored(text):
    assert parse_table(text).at(2) == 4


def test_a_column_is_picked_by_its_heading_or_number():
    text = "time,strain,force\n1,0,2\n3,0,6\n"
    assert [parse_table(text, column).at(2) for column in ("Force", 3, "strain")] == [4, 4, 0]
    with pytest.raises(InputError, match="column"):
        parse_table(text)


@given(
    factors=st.lists(st.integers(-(10**9), 10**9), max_size=4),
    marks=st.sampled_from([",.", ".,", " ,", " .", "\xa0,", "\u2009.", "\u202f,", "'.", "\u2019,"]),
    separator=st.sampled_from([";", "\t", ",", " "]),
    above=st.sampled_from(["", "time{}force\n"]),
)
def test_grouped_thousands_with_one_reading_are_read(factors, marks, separator, above):
    def written(value):
        cell = f"{value:,}".translate(str.maketrans(",.", marks))
        return f'"{cell}"' if separator in cell else cell

    rows = [(0, 0), *((700 * i, f) for i, f in enumerate([1500.5, *factors], 1))]
    body = "".join(f"{written(t)}{separator}{written(f)}\n" for t, f in rows)
    table = parse_table(above.format(separator) + body)
    assert list(zip(table.times, table.factors, strict=True)) == rows


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("1 500,5\n2 600,5", (2, 600.5)),
        ("1\xa0500\n2\xa0600", (2, 600)),
        ("0;1.250\n1;1.500", (1, 1.5)),
        ("0;1.250.000\n1;1.500", (1, 1500)),
        ("0,5;1 250,5\n1,5;1 500,5", (1.5, 1500.5)),
    ],
)
def test_the_rest_of_a_table_decides_what_a_mark_means(text, last):
    table = parse_table(text)
    assert (table.times[-1], table.factors[-1]) == last


@pytest.mark.parametrize("cell", ["1.500,5", "2,5", "1,50.5", "12 34"])
def test_a_number_that_fits_no_grouping_of_its_table_is_refused_by_line(cell):
    with pytest.raises(InputError, match="line 3"):
        parse_table(f"0;0\n1;1,500.5\n2;{cell}\n")


def test_a_table_copied_from_markdown_is_read():
    assert parse_table("```csv\nt,f\n1,2\n3,6\n```\n").at(2) == 4
