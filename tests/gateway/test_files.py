import pytest

from plait.gateway.files import InputError, read_text, write_atomically


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a").write_text("{\n  é 😀\n}\n", encoding, newline=newline)
    assert read_text(tmp_path / "a") == "{\n  é 😀\n}\n"


def test_a_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "a").write_text("a\né\n", "cp1252")
    with pytest.raises(InputError, match=r"a:2: .*Save the file as UTF-8"):
        read_text(tmp_path / "a")


def test_a_path_that_leads_nowhere_is_named(tmp_path):
    with pytest.raises(InputError, match="missing: cannot be read"):
        read_text(tmp_path / "missing")
    with pytest.raises(InputError, match="a: cannot be written"):
        write_atomically(tmp_path / "missing" / "a", "")


def test_writing_keeps_the_mode_and_the_link_and_leaves_no_draft(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    write_atomically(tmp_path / "link", "é")
    assert ((tmp_path / "a").read_bytes(), (tmp_path / "a").stat().st_mode & 0o777) == ("é".encode(), 0o600)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "link"]
