import pytest

from gnepc.diagnostics import GnepError
from gnepc.syntax import parse_file, parse_text
from gnepc.syntax.tables import read_table

TEXT = 'set S = {"Zoë"}\nparam µ = 2\n'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(tmp_path, encoding, newline):
    (tmp_path / "a.gnep").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert parse_file(tmp_path / "a.gnep").source.text == TEXT


def test_pasted_signs():
    relation = parse_text("shared\u00a0c:\t−2 × x\u200b ≤ 1e−3 ≤ ∞").statements[0].relation
    product, number, infinity = relation.operands
    assert relation.operators == ("<=", "<=")
    assert (product.operators, product.factors[0].operand.value) == (("*", "*"), 2)
    assert (number.value, infinity.id) == (0.001, "inf")


def test_names_that_look_alike_are_one():
    names = parse_text("let a = [\u00b5, \u03bc, e\u0301, \u00e9]").statements[0].value.elements
    assert [name.id for name in names] == ["\u03bc", "\u03bc", "\u00e9", "\u00e9"]


@pytest.mark.parametrize(
    ("written", "cell"),
    [
        ("“north”", "north"),
        ("„north“", "“north”"),
        ("‘O’Neil’", "O'Neil"),
        ('"O\'Neil"', "O’Neil"),
        ('"the “big” one"', "the “big” one"),
        ('"2×4 ≤ a−b"', "2×4 ≤ a−b"),
        ('"New\u00a0York"', "New York"),
        ('"Zoe\u0308"', "Zo\u00eb"),
    ],
)
def test_a_label_matches_its_cell(tmp_path, written, cell):
    (tmp_path / "a.csv").write_text(f"name\n{cell}\n", encoding="utf-8")
    label = parse_text(f"let a = {written}").statements[0].value
    assert read_table(tmp_path / "a.csv").keys(0).tolist() == [label.value]


def test_a_path_keeps_its_characters():
    assert parse_text(r"set S from “data\new – 1.csv”").statements[0].value.path.value == r"data\new – 1.csv"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "a.gnep:1:1: error: the file is empty"),
        (b"\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00", "not a text file"),
        (b"PK\x03\x04rest", "a workbook"),
        ("# é\n# ".encode() + b"\xe9", "a.gnep:2:3: error: byte 0xE9 is not valid in UTF-8"),
        ('\nset S = {"Москва"}'.encode("cp1251"), "a.gnep:2:11: .* another code page"),
        (TEXT.encode("utf-16")[:-1], "not valid in UTF-16"),
    ],
)
def test_unusable_contents(tmp_path, data, words):
    (tmp_path / "a.gnep").write_bytes(data)
    with pytest.raises(GnepError, match=words):
        parse_file(tmp_path / "a.gnep")


@pytest.mark.parametrize(
    ("name", "words"),
    [("none", "no such file"), (".", "a folder"), ("a\0", "this name"), ("a" * 999, "cannot read")],
)
def test_unreadable_paths(tmp_path, name, words):
    with pytest.raises(GnepError, match=words):
        parse_file(tmp_path / name)
