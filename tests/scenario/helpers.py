from actors.scenario import load_scenario, run_scenario

BASE = """
[[providers]]
name = "a"
paper = true

[[consumers]]
id = "bot"
subscribe = [{ symbol = "X", providers = ["a"] }]

[[steps]]
at = "0ms"
provider = "a"
emit = { type = "BookSnapshot", symbol = "X", bids = [["99", "5"]], asks = [["101", "5"]] }

[[steps]]
at = "5ms"
provider = "a"
emit = { type = "Trade", symbol = "X", price = "100", quantity = "1", side = "Buy" }
"""


def step(at, who, action):
    return f'\n[[steps]]\nat = "{at}"\n{"consumer" if who == "bot" else "provider"} = "{who}"\n{action}\n'


def order(at, name="o1", **fields):
    table = {"client_order_id": name, "symbol": "X", "side": "Buy", "price": "100", "quantity": "1"} | fields
    return step(at, "bot", "order = { " + ", ".join(f'{key} = "{value}"' for key, value in table.items()) + " }")


def write(folder, text, name="scenario.toml"):
    (folder / name).write_text(text)
    return folder / name


def play(folder, text):
    return run_scenario(load_scenario(write(folder, text)))


def with_bot(folder, body, scenario=BASE):
    """`body` is that of `async def bot(consumer)`."""
    lines = "".join(f"    {line}\n" for line in body.splitlines())
    write(folder, f"import random, sys, time, trio\nseen = []\nasync def bot(consumer):\n{lines}", "mine.py")
    return write(folder, scenario.replace('id = "bot"', 'id = "bot"\nbot = "mine:bot"'))
