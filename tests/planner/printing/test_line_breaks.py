from plait.planner.printing.line_breaks import lay_out


def test_what_fits_stays_on_one_line():
    assert lay_out("query { a { b } }", 40) == ["query { a { b } }"]


def test_only_the_selections_that_do_not_fit_are_opened():
    operation = 'query { shelf(name: "a  { b") { one two three four five six author { name } seven } }'

    assert lay_out(operation, 28) == [
        "query {",
        '  shelf(name: "a  { b") {',
        "    one two three four five",
        "    six",
        "    author { name }",
        "    seven",
        "  }",
        "}",
    ]
