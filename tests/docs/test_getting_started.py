from support.guides import follow


def test_the_guide_works_as_written(tmp_path):
    assert follow("guides/getting-started.md", tmp_path) == 3
