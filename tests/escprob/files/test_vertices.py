from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from escprob import InputError
from escprob._files import read_cells

TRIANGLE = [(0, 0), (Fraction(5, 2), Fraction(-1, 4)), (1300, 2)]
CLEAN = "0,0\n2.5,-0.25\n1300,2\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="cell.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_cells(str(tmp_path / name))

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("-", "−").replace(",", ", "),
        "\n0,0\n,\n\n2.5,-0.25,\n1300,2",
        "My cell, drawn in 2024\nx,y\n" + CLEAN,
        "Triangle 3\n" + CLEAN,
        "Vertices,\n" + CLEAN,
        "# vertex coordinates\n0 0\n2.5   -0.25\n1.3e3 2\n",
        "Vertex coordinates\n0 0\n2.5 -0.25\n1300 2\n",
        "0\t0\n2,5\t-0,25\n1300\t2\n",
        "0 0\n2,5 -0,25\n1300 2\n",
        "sep=;\nx [m];y [m]\n0;0\n2,5;-0,25\n1.300,0;2\n",
        '"0","0"\n"2.5","-0.25"\n"1,300",2\n',
        '0,0\n"2,5","-0,25"\n1300,2\n',
        "A,0,0\nB,5/2,-1/4\nC,1300,2\n",
        "1,0,0\n2,2.5,-0.25\n3,1300,2\n",
        "id,Y,X,weight,note\n7,0,0,1,\n9,-0.25,2.5,1,\n4,2,1300,1,\n",
        ",0,1\n0,0,0\n1,2.5,-0.25\n2,1300,2\n",
        '"x" "y"\n"1" 0 0\n"2" 2.5 -0.25\n"3" 1300 2\n',
        "(0, 0)\n(2.5, -0.25)\n(1300, 2)\n",
        "0,0; 2.5,-0.25; 1300,2",
        "[[0, 0], [2.5, -0.25], [1300, 2]]",
        '{"name": "a", "Vertices": [{"y": 0, "x": 0}, ["5/2", -0.25], [1300, 2]]}',
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_vertices(read, text):
    assert read(text) == TRIANGLE


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_the_encoding_and_the_case_of_the_extension_do_not_matter(read, encoding):
    assert read(("Coordonnées\n" + CLEAN).encode(encoding), "CELL.CSV") == TRIANGLE


@pytest.mark.parametrize(
    "text", ["0.5\n2\n", "x\n0.5\n2\n", "0.5, 2", "[0.5, 2]", "A;0,5\nB;2\n", "1 0.5\n2 2\n"]
)
def test_a_segment_is_two_numbers(read, text):
    assert read(text, "cell.json" if "[" in text else "cell.txt") == [(0.5,), (2,)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,0,0\n2,2,0\n3,3,2\n4,1,2\n", "add a header row"),
        ("0,5\n1,5\n", "for a segment"),
        ("0\t0\n1,250\t0\n3\t2\n", "thousands separator"),
        ("0;0\n1,5;0\n3;2.5\n", "mixes decimal marks"),
        ("0,O\n2,0\n3,2\n1,2\n", "line 1 has 'O'"),
        ("NaN,NaN\n2,0\n3,2\n1,2\n", "line 1 has 'NaN'"),
        ("\t0\n2\t0\n3\t2\n1\t2\n", "line 1 has ''"),
        ("A 0\nB 2 0\nC 3 2\nD 1 2\n", "line 1 has too few"),
        ("x,y\n0,\n2,\n", "line 2 has too few"),
        ("A,0,0\nB,2,0\nC,3,2\nTotal,5,2\n", "line 4 is a summary"),
        ("0,0,0,0\n2,5,0,0\n3,0,2,5\n", "4 columns"),
        ("TBD 0\n2 0\n3 2\n1 2\n", "line 1 has 'TBD'"),
        ("x,y\nTBD,10\n2,0\n3,2\n1,2\n", "line 2 has 'TBD'"),
        ("x,y\n", "no vertices"),
        ("", "empty"),
        ("[[0, 0], [2, 0], [3", "cut short"),
        (b"\xff\xfe0\x00,", "cut short"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_no_digit_is_lost(read):
    long = "0.1234567890123456789012345"
    assert read(f"[0, {long}]", "a.json")[1] == read(f"0\n{long}\n")[1] == (Fraction(long),)


@given(text=st.text('01,;. \t\n"xy#-e[', max_size=40))
def test_any_text_gives_vertices_or_an_input_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        vertices = read_cells(str(path))
    except InputError:
        return
    assert all(isinstance(x, Fraction) for vertex in vertices for x in vertex)


@pytest.mark.parametrize(
    "text",
    [
        "NACA 0012\n" + CLEAN.replace(",", " "),
        "3\n" + CLEAN,
        "3 2\n1 0 0\n2 2.5 -0.25\n3 1300 2\n",
        "x,y,z_score\n" + CLEAN.replace("\n", ",7\n"),
        "x_err,x,y_err,y\n1,0,1,0\n1,2.5,1,-0.25\n1,1300,1,2\n",
    ],
)
def test_titles_counts_and_statistics_are_not_coordinates(read, text):
    assert read(text) == TRIANGLE


@pytest.mark.parametrize("header", ["x,y,z", "X (m),Y (m),Z (m)", "x_utm,y_utm,z_utm", "x_utm,y_utm,z_m"])
def test_z_may_have_a_unit_or_the_ending_of_the_other_axes(read, header):
    assert read(f"{header}\n0,0,0\n1,0,0\n0,1,0\n0,0,5\n")[-1] == (0, 0, 5)


def test_an_aerofoil_may_have_its_number_in_the_title(read):
    assert len(read("NACA 2412\n1.0 0.0\n0.3 0.08\n0.0 0.0\n0.3 -0.04\n", "naca.dat")) == 4


def test_a_first_line_that_may_count_the_others_is_never_silently_a_vertex(read):
    square = "4 2\n0 0\n1 0\n1 1\n0 1\n"
    with pytest.raises(InputError, match="may count the others"):
        read(square)
    assert len(read("x y\n" + square)) == 5
    assert len(read("2 2\n0 0\n1 0\n")) == 3  # two vertices would not make a 2D cell
    with pytest.warns(UserWarning, match="count the vertices"):
        assert len(read("3 2\n0.0 0.0\n1.0 0.0\n1.0 1.0\n")) == 3
    with pytest.raises(InputError, match="two curves"):
        read("An aerofoil\n3. 3.\n0.0 0.0\n0.5 0.1\n1.0 0.0\n0.0 0.0\n0.5 -0.1\n1.0 0.0\n")
