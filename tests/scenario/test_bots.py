"""Users' bots, well behaved and not."""

import sys

import pytest

from actors.kernel.errors import InputError
from actors.scenario import load_scenario, run_scenario
from tests.scenario.helpers import BASE, with_bot, write
from tests.support.command import actors

READ_ALL = "async for event in consumer:\n    seen.append(event)\n"


def run(folder, body, scenario=BASE):
    return run_scenario(load_scenario(with_bot(folder, body, scenario)))


def test_no_state_passes_between_runs(tmp_path):
    write(tmp_path, "calls = []", "neighbour.py")
    body = f"import neighbour\nneighbour.calls.append(1)\n{READ_ALL}return len(seen), neighbour.calls, random.random()"
    path, first, second = list(sys.path), run(tmp_path, body).result(), run(tmp_path, body).result()
    assert first == second
    assert first[:2] == (2, [1])
    assert sys.path == path
    assert not {"mine", "neighbour"} & sys.modules.keys()


@pytest.mark.parametrize(
    "body",
    [
        "pass",
        "await consumer.receive()",
        "while True:\n    await consumer.receive()",
        f"{READ_ALL}await trio.sleep_forever()",
        f"{READ_ALL}while True:\n    await consumer.clock.sleep(10)",
        "async for event in consumer:\n    await consumer.clock.sleep(240)",
        "async with consumer:\n    await consumer.receive()",
        "await consumer.aclose()\nawait consumer.clock.sleep(60)",
    ],
)
def test_ways_to_end_that_are_no_failure(tmp_path, body):
    assert run(tmp_path, body).failures == []


def test_an_error_shows_only_the_users_own_frames(tmp_path):
    [failure] = run(tmp_path, "await consumer.receive()\nawait consumer.submit(symbol='X')").failures
    assert failure.title == "bot 'bot' raised InvalidOrderError: an order needs a side and a quantity"
    assert failure.detail.count("File ") == 1
    assert 'mine.py", line 5' in failure.detail


def test_exiting_is_a_failure_and_a_broken_module_is_bad_input(tmp_path):
    assert "SystemExit" in run(tmp_path, "sys.exit(0)").failures[0].title
    with pytest.raises(InputError, match=r"importing mine failed: SyntaxError: .*line 4"):
        run(tmp_path, "if True")


@pytest.mark.parametrize("settings", ["", "capacity = 1\nlossless = true"])
def test_a_deadlock_says_where_the_bot_waits(tmp_path, settings):
    scenario = BASE.replace('id = "bot"', f'id = "bot"\n{settings}') + "repeat = 5"
    [failure] = run(tmp_path, "await consumer.receive()\nawait trio.Event().wait()", scenario).failures
    assert "is stuck" in failure.title
    assert "await trio.Event().wait()" in failure.detail


def test_a_bot_that_trades_for_ever_is_stopped(tmp_path):
    order = "await consumer.submit(symbol='X', side='Buy', price=1, quantity=1, time_in_force='IOC')"
    [failure] = run(tmp_path, f"async for _ in consumer:\n    {order}\n    await consumer.clock.sleep(20)").failures
    assert "went on trading" in failure.title


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("while True:\n    pass", 'mine.py", line'),
        ("time.sleep(1000)", "time.sleep(1000)"),
        ("while True:\n    await trio.sleep(0)", "froze"),
        ("while True:\n    try:\n        time.sleep(1000)\n    except:\n        pass", "bare `except:`"),
    ],
)
def test_a_bot_that_keeps_control_does_not_hang_the_command(tmp_path, body, message):
    result = actors("run", with_bot(tmp_path, body), "--explore", 5, "--timeout", "2s", cwd=tmp_path)
    assert result.returncode == 1
    assert message in result.stdout + result.stderr


def test_what_a_bot_prints_stays_out_of_the_json(tmp_path):
    result = actors("run", with_bot(tmp_path, f"print('hello')\n{READ_ALL}"), "--json")
    assert (result.returncode, result.stderr, len(result.stdout.splitlines())) == (0, "hello\n", 2)
