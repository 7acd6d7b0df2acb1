"""Bad files, other encodings, the diff and the exit codes."""

import json
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from actors.kernel.errors import InputError
from actors.kernel.files import parse_toml
from actors.scenario import load_scenario, run_scenario
from actors.scenario.loading import scenario_from
from tests.scenario.helpers import BASE, order, play, step, write
from tests.support.command import actors, refusal


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("subscribe", "subscrbe", r"consumers\[1\]: unknown key 'subscrbe'; did you mean 'subscribe'"),
        ('provider = "a"', 'provider = "b"', r"steps\[1\]: unknown provider 'b'"),
        ('["a"]', '["aa"]', r"consumers\[1\].subscribe\[1\]: unknown provider 'aa'"),
        ('price = "100"', 'price = "NaN"', r"steps\[2\].emit: .*price"),
        ('price = "100"', "price = nan", r"steps\[2\].emit: .*price"),
        ('"5ms"', '"-5ms"', r"steps\[2\].at"),
        ('"Trade"', '"Trad"', "did you mean 'Trade'"),
        ("paper = true", 'paper = "yes"', "paper is true, false or a table"),
        ("paper = true", "paper = { latancy = 1 }", "did you mean 'latency'"),
        ("paper = true", "paper = true\nscripted_replies = true", "not both"),
        ("paper = true", 'markets = [{ symbol = "X", tick = 0 }]', "tick must be above zero"),
        ("paper = true", 'markets = [{ symbol = "X", every = "1ns" }]', "more than the limit"),
        ("paper = true", 'markets = [{ symbol = "X", types = ["Bar"] }]', "type for a synthetic market"),
        ("paper = true", 'recording = "absent.jsonl"', "cannot add to the recording"),
        ('id = "bot"', 'id = "bot"\ncaps = { positon = 1 }', r"consumers\[1\].caps: .*did you mean 'position'"),
        ('id = "bot"', 'id = "bot"\nbot = "absent:bot"', r"consumers\[1\].bot: there is no module 'absent'"),
        ('id = "bot"', 'id = "bot"\nbot = "absent.py:bot"', "there is no file"),
        ('id = "bot"', 'id = "bot"\nbot = "bot"', "module:function"),
        ('id = "bot"', 'id = "bot"\nbot = "shlex:quote"', "async def"),
        ('id = "bot"', 'id = "bot"\nbot = "shlex:quot"', "did you mean 'quote'"),
        ("[[providers]]", 'faults = ["los"]\n[[providers]]', "faults: .*did you mean 'loss'"),
        ("[[providers]]", "version = 2\n[[providers]]", "version 2"),
        ("[[providers]]", "[[providers]", "not valid TOML.*line 2"),
        ("[[steps]]", step("0ms", "a", 'not_found = "o1"') + "[[steps]]", "needs scripted_replies"),
        ("[[steps]]", step("0ms", "a", 'replies = { lasting = "1s" }') + "[[steps]]", "needs lose, duplicate or delay"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"(?s)scenario.toml: .*{message}"):
        play(tmp_path, BASE.replace(old, new, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_any_way_of_saving_gives_the_same_scenario(tmp_path, encoding, newline):
    path = write(tmp_path, BASE)
    plain = load_scenario(path)
    path.write_text(BASE, encoding, newline=newline)
    assert load_scenario(path) == plain


RICH = (
    'faults = "all"\n'
    + BASE.replace("paper = true", 'paper = { latency = "1ms" }\nmarkets = [{ symbol = "Y", lasting = "50ms" }]')
    + order("6ms")
    + step("7ms", "a", 'replies = { lose = true, lasting = "1ms" }')
    + '[[expect]]\nconsumer = "bot"\nevents = [{ at = "0ms", seq = 1 }]'
)
WRONG = [-1, 0, 10**30, True, "", "x", "1e999", [], [[]], {}, {"x": 1}, ["a", 1], "a+b", "\x00"]


def places(value):
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return [place for key in keys for place in [(value, key), *places(value[key])]]


@given(st.integers(0, len(places(parse_toml(RICH))) - 1), st.sampled_from(WRONG))
def test_a_wrong_value_anywhere_is_refused_or_runs_soundly(index, wrong):
    holder, key = places(table := parse_toml(RICH))[index]
    holder[key] = wrong
    with suppress(InputError):
        assert not run_scenario(scenario_from(table, Path("damaged.toml"))).failures


def test_bad_input_exits_with_2_before_anything_runs(tmp_path):
    good, bad = write(tmp_path, BASE), write(tmp_path, BASE.replace("emit", "emitt"), "bad.toml")
    assert "bad.toml: steps[1]" in refusal("run", good, bad)
    assert "--explore" in refusal("run", good, "--faults", "all")


def test_a_failed_expectation_exits_with_1_and_a_diff(tmp_path):
    expect = '[[expect]]\nconsumer = "bot"\nevents = [{ type = "BookSnapshot" }, { type = "Trade", price = 99 }]'
    result = actors("run", write(tmp_path, BASE + expect), "--json")
    assert result.returncode == 1
    assert [json.loads(line)["event"]["type"] for line in result.stdout.splitlines()] == ["BookSnapshot", "Trade"]
    assert result.stderr.splitlines()[:4] == [
        "expect[1], consumer bot (- expected, + got)",
        '    { type = "BookSnapshot" }',
        '  - { type = "Trade", price = 99 }',
        '  + { type = "Trade", price = "100", at = "5ms", seq = 1 }',
    ]
