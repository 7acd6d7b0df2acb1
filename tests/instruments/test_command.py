from tests.support.command import actors, json_lines, refusal


def test_import_list_and_show(sample, tmp_path):
    (saved,) = json_lines("symbols", "import", sample, cwd=tmp_path)
    assert (saved["store"], saved["added"], saved["continuous_contracts"]) == ("symbols.db", 3, 1)

    listed = json_lines("symbols", "list", cwd=tmp_path)
    assert [(row["symbol_id"], row["symbol"]) for row in listed] == [(1, "ETH-EUR"), (2, "MSFT"), (3, "NQM6")]
    assert listed[0]["trading_specs"]["lot_size"] == "0.00000001"
    assert listed[0]["session_schedule"] is None
    assert json_lines("symbols", "list", "--venue", "xnas", "--class", "equity", "--symbols", sample) == listed[1:2]

    shown = actors("symbols", "show", "NQ.FUT", env={"ACTORS_STORE": str(tmp_path / "symbols.db")}).stdout
    assert "2026-06-18T13:30:00Z" in shown
    assert "2026-04-02 early_close 11:00:00" in shown


def test_a_bad_file_imports_nothing(sample, written, tmp_path):
    bad = written('[[symbols]]\nid = "A.B"\ntrading_specs = { tick_size = -1 }', "bad.toml")
    assert "bad.toml: symbols[1] 'A.B'" in refusal("symbols", "import", sample, bad, cwd=tmp_path)
    assert "actors symbols import" in refusal("symbols", "list", cwd=tmp_path)


def test_unknown_names_get_suggestions(sample):
    assert "did you mean 'MSFT'" in refusal("symbols", "show", "MSFTT", "--symbols", sample)


def test_users_text_is_not_markup(written):
    path = written('[[symbols]]\nid = "[bold]X.V"\ninfo = { description = "[/red]\\u001b[2J" }')
    assert "[bold]X.V" in actors("symbols", "list", "--symbols", path).stdout
    assert "[/red]\ufffd[2J" in actors("symbols", "show", "[bold]X", "--symbols", path).stdout


def test_one_store_imports_into_another(sample, tmp_path, postgres):
    url = postgres.new_database()
    assert "3 added" in actors("symbols", "import", sample, "--store", url).stdout
    json_lines("symbols", "import", url, cwd=tmp_path)
    assert json_lines("symbols", "show", "NQ.c.0", cwd=tmp_path)[0]["days_before_expiry"] == 8
