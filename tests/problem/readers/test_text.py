import gzip

import pytest

from pyparsdo import InputError
from pyparsdo.problem.readers import text
from pyparsdo.problem.readers.text import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encoding_line_ends_and_compression_do_not_matter(encoding, end, pack, tmp_path):
    (tmp_path / "file").write_bytes(pack(f"* café{end}1 2{end}".encode(encoding)))
    assert read_text(tmp_path / "file") == "* café\n1 2\n"


def test_a_legacy_code_page_leaves_the_numbers_alone(tmp_path):
    (tmp_path / "file").write_bytes("* café\n1 2".encode("cp1252"))
    assert read_text(tmp_path / "file").endswith("\n1 2")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b" \n", "empty"), (b"PK\3\4\0\0x", "not text"), (gzip.compress(b"1 2 3")[:-6], "cannot be read")],
    ids=["blank", "binary", "cut"],
)
def test_what_is_not_text_is_refused(content, message, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")


def test_the_size_limit_applies_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    (tmp_path / "file").write_bytes(gzip.compress(b"0" * 2000))
    with pytest.raises(InputError, match="limit"):
        read_text(tmp_path / "file")
