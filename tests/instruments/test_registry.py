import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal

import attrs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from actors.instruments import (
    ContinuousSpec,
    ContractSpec,
    Defaults,
    InstrumentClass,
    OptionType,
    ProviderSymbol,
    Registry,
    SymbolDefaults,
    SymbolDefinition,
    SymbolInfo,
    SymbolStatus,
    TickBand,
    TradingSpecs,
    VenueConfig,
    mitch,
    reference_pair,
)
from actors.kernel.errors import InputError
from actors.kernel.times import parse_time


def defined(id, specs=None, info=None, **rest):
    raw_symbol, _, venue = id.rpartition(".")
    parts = {"trading_specs": TradingSpecs(**specs or {}), "info": SymbolInfo(**info or {})}
    return SymbolDefinition(raw_symbol=raw_symbol, venue=venue, **parts, **rest)


def pair(id, base="BTC", quote="USDT", kind="Spot", **rest):
    info = {"asset_class": "Crypto", "instrument_class": kind, "base_currency": base, "quote_currency": quote}
    return defined(id, info=info, **rest)


def test_ids_are_dense_from_one_and_stable():
    registry = Registry()
    option = defined(
        "BTC-30AUG24-50000-C.BYBIT",
        info={"instrument_class": "Option"},
        contract_spec=ContractSpec(strike_price=50000, option_type="C", expiration=parse_time("2024-08-30T08:00Z")),
    )
    assert registry.register("bybit", "BTCUSDT") == 1
    assert registry.add(option) == [2]
    assert registry.register("bybit", "BTCUSDT") == 1
    assert registry.register("bybit", option.raw_symbol) == 2
    assert registry.add([pair("ETHUSDT.BYBIT", "ETH"), pair("BTCUSDT.BYBIT")]) == [3, 1]

    assert registry.symbol_id("BTCUSDT.BYBIT") == 1
    terms = registry.by_symbol_id(2).contract_spec
    assert (terms.strike_price, terms.option_type) == (50000, OptionType.CALL)
    assert [registry.by_symbol_id(number) for number in (-1, 0, 4)] == [None] * 3
    assert registry.symbol_id("BTCUSDT.OKX") is None


@pytest.mark.parametrize(
    ("id", "names"),
    [
        ("ETH/EUR.KRAKEN", ["ETH/EUR", "ETH-EUR", "eth-eur.kraken", " ETH.SPOT "]),
        ("MSFT.NASDAQ", ["msft", "MSFT.XNAS", "US5949181045", "bbg000bph459"]),
        ("NQM6.GLBX", ["NQM6.CME", "777", "4242", "NQ.FUT", "NQ JUN26"]),
    ],
)
def test_every_name_finds_its_definition(registry, id, names):
    assert {registry.find(name).id for name in [id, *names]} == {id}


def test_groups(registry):
    registry.add(defined("NQU6.GLBX", info={"asset": "NQ", "instrument_class": "F"}))
    registry.add(defined("NQU6 C1.GLBX", info={"asset": "NQ", "instrument_class": "O"}, instrument_id=4242))
    assert [each.raw_symbol for each in registry.by_parent("NQ.FUT")] == ["NQM6", "NQU6"]
    assert [each.raw_symbol for each in registry.by_parent("nq.opt")] == ["NQU6 C1"]
    assert len(registry.by_venue("xcme")) == 3
    assert len(registry.by_instrument_id(4242)) == 2
    assert [each.raw_symbol for each in registry.by_instrument_id(4242, "databento")] == ["NQM6"]


def test_ambiguous_and_unknown_names(registry):
    registry.add(defined("MSFT.XETR"))
    with pytest.raises(InputError, match=r"'MSFT' is ambiguous; it could be MSFT\.NASDAQ, MSFT\.XETR$"):
        registry.find("MSFT")
    registry.add(defined(f"S{n}.X", info={"isin": "SAME"}) for n in range(100))
    with pytest.raises(InputError, match=r"S9\.X and 90 more"):
        registry.find("SAME")
    with pytest.raises(InputError, match=r"unknown symbol 'MSTF\.NASDAQ'; did you mean 'MSFT\.NASDAQ'"):
        registry.find("MSTF.NASDAQ")
    assert "9" * 5000 not in registry


def test_dots_and_letter_case_in_symbols():
    registry = Registry([defined("BRK.B.NYSE"), defined("BCpC.NYSE"), defined("BCPC.NASDAQ")])
    assert registry.find("BRK.B").id == registry.find("brk.b.nyse").id == "BRK.B.NYSE"
    assert (registry.find("BCpC").venue, registry.find("BCPC").venue) == ("NYSE", "NASDAQ")
    assert len(registry.find_all("bcpc")) == 2


def test_continuous_specs(registry):
    assert registry.continuous("NQ.c.0").days_before_expiry == 8
    assert registry.continuous("NQ.v.0") is None
    registry.add_continuous([ContinuousSpec.parse("NQ.c.0", "OTHER")])
    assert registry.continuous("NQ.c.0.OTHER").venue == "OTHER"
    with pytest.raises(InputError, match="ambiguous"):
        registry.continuous("NQ.c.0")


@pytest.mark.parametrize(
    ("provider", "symbol", "id"),
    [
        ("binance", "BTC-USDT", "BTCUSDT.BINANCE"),
        ("a", "BTC-USDT", "BTCUSDT.BINANCE"),
        ("gateway", "BTC-USDT", "BTCUSDT.BINANCE"),
        ("kraken", "BTC-USDT", None),
        ("binance-usdm", "BTC-USDT", None),
        ("binanceus", "BTC-USDT", None),
        ("alpaca", "BTC-USDT", None),
        ("smallex", "BTC-USDT", None),
        ("binance-usdm", "ETH-USDT", "ETHUSDT.BINANCE_USDM"),
        ("binance", "ETH-USDT", "ETH_USDT.SMALLEX"),
        ("a", "ETH-USDT", None),
        ("alpaca", "MSFT", "MSFT.NASDAQ"),
        ("databento", "MSFT", "MSFT.NASDAQ"),
        ("alpaca", "NQM6", "NQM6.GLBX"),
        ("alpaca", "NQ JUN26", None),
        ("alpaca", "777", None),
    ],
)
def test_lookup(registry, provider, symbol, id):
    mapped = pair("ETH_USDT.SMALLEX", "ETH", provider_mappings={"Binance": ProviderSymbol("ETHUSDT")})
    registry.add([pair("BTCUSDT.BINANCE"), pair("ETHUSDT.BINANCE", "ETH"), mapped])
    registry.add(pair("ETHUSDT.BINANCE_USDM", "ETH", kind="Perpetual"))
    assert getattr(registry.lookup(provider, symbol), "id", None) == id


def test_a_declared_venue_borrows_no_pair(registry):
    assert registry.lookup("newex", "ETH-EUR")
    registry.declare_venue("newex")
    assert registry.lookup("newex", "ETH-EUR") is None
    assert registry.lookup("newex", "MSFT")


def test_ties_go_to_the_primary_listing_and_to_spot():
    registry = Registry([defined("SAP.NYSE"), defined("SAP.XETR"), pair("P.OKX", kind="P"), pair("S.OKX")])
    assert registry.lookup("broker", "SAP") is None
    registry.add(defined("SAP.XETR", venue_config=VenueConfig(is_primary_listing=True)))
    assert registry.lookup("broker", "SAP").venue == "XETR"
    assert registry.lookup("okx", "BTC-USDT").id == "S.OKX"


@pytest.mark.parametrize(
    ("provider", "symbol", "raw_symbol"), [("kraken", "ETH-EUR", "ETH/EUR"), ("broker", "NQM6", "NQ JUN26")]
)
def test_symbols_map_both_ways(registry, provider, symbol, raw_symbol):
    assert registry.to_provider(provider, symbol) == raw_symbol
    assert registry.from_provider(provider, raw_symbol) == symbol
    assert registry.to_provider("a", symbol) is registry.from_provider("a", raw_symbol) is None


@pytest.mark.parametrize("own_id", ["XBT/USD.KRAKEN", "BTC-USD.KRAKEN"])
@pytest.mark.parametrize("step", [1, -1], ids=["user first", "provider first"])
@pytest.mark.parametrize("at_once", [False, True])
def test_a_provider_only_fills_gaps(own_id, step, at_once):
    def report(**rest):
        return reference_pair("kraken", "XBT/USD", "BTC", "USD", tick_size="0.1", lot_size="0.001", **rest)

    both = [pair(own_id, "BTC", "USD", specs={"tick_size": 5}), report(min_notional=10)][::step]
    registry = Registry(both if at_once else [])
    registry.add([] if at_once else both)
    merged = registry.lookup("kraken", "BTC-USD")
    assert (merged.id, merged.source, merged.status) == (own_id, None, SymbolStatus.ACTIVE)
    assert merged.trading_specs == TradingSpecs(tick_size=5, lot_size="0.001", min_notional=10)
    assert registry.to_provider("kraken", "BTC-USD") == "XBT/USD"

    registry.add(report(status="halted"))
    merged = registry.lookup("kraken", "BTC-USD")
    assert merged.status is SymbolStatus.HALTED
    assert merged.trading_specs == TradingSpecs(tick_size=5, lot_size="0.001")


def test_stated_values_survive_a_report_that_contradicts_them():
    registry = Registry([defined("X.V", {"tick_size": 1, "max_quantity": 2, "shortable": False}, status="active")])
    specs = {"tick_bands": (TickBand(from_price=0, tick_size=5),), "min_quantity": 10, "shortable": True}
    registry.add(defined("X.V", specs, status="delisted", source="v"))
    assert registry.find("X").trading_specs == TradingSpecs(tick_size=1, max_quantity=2, shortable=False)
    assert registry.find("X").status is SymbolStatus.ACTIVE


def test_a_brokers_report_joins_the_users_listing(registry):
    assert registry.add(defined("MSFT.ALPACA", {"shortable": True}, source="alpaca")) == [2]
    assert registry.lookup("alpaca", "MSFT").trading_specs.shortable
    assert registry.add(defined("MSFT.ALPACA")) == [4]
    assert registry.by_symbol_id(2).id == "MSFT.NASDAQ"


def test_reports_of_other_markets_stay_apart(registry):
    assert registry.add(reference_pair("newex", "ETHEUR", "ETH", "EUR", lot_size=7)) == [4]
    assert registry.add(reference_pair("kraken", "PF", "ETH", "EUR", instrument_class=InstrumentClass.PERPETUAL)) == [5]
    assert registry.find("ETH/EUR.KRAKEN").provider_mappings == {}
    assert registry.add(reference_pair("kraken", "ETH/EUR", "ETH", "EUR")) == [1]
    assert registry.lookup("kraken", "ETH-EUR").id == "ETH/EUR.KRAKEN"


def test_defaults_fill_a_providers_symbols(registry):
    registry.add(reference_pair("kraken", "SOL/EUR", "SOL", "EUR", tick_size="0.00000000", lot_size="0.1"))
    found = registry.lookup("kraken", "SOL-EUR")
    assert (found.trading_specs.taker_fee, found.orders_per_second) == (Decimal("0.004"), 5)
    assert found.trading_specs.tick_size is None


def test_defaults_outrank_a_provider_only_on_the_users_symbols(registry):
    registry.add(
        defined(f"{name}.XNAS", {"lot_size": 100}, {"asset_class": "Equity"}, source="p") for name in ("MSFT", "AMD")
    )
    assert [registry.lookup("p", name).trading_specs.lot_size for name in ("MSFT", "AMD")] == [1, 100]


def test_floats_are_refused():
    reference_pair("v", "AB", "A", "B", tick_size=Decimal("0.5"))
    for build in (lambda: reference_pair("v", "AB", "A", "B", tick_size=0.5), lambda: TradingSpecs(tick_size=0.5)):
        with pytest.raises(InputError, match="float"):
            build()


def test_what_orders_ask():
    plain = defined("X.V")
    assert (plain.multiplier, plain.expiration, plain.trading_specs.shortable) == (1, None, None)
    assert plain.checks_sessions
    assert not plain.allows_negative_prices
    assert not defined("X.V", {"check_sessions": False}).checks_sessions
    assert defined("X.V", info={"instrument_class": "Spread"}).allows_negative_prices
    assert defined("X.V", {"allow_negative_prices": True}).allows_negative_prices

    banded = TradingSpecs(tick_size="0.0001", tick_bands=(TickBand(from_price=1, tick_size="0.01"),))
    assert banded.tick_varies
    assert [banded.tick_at(Decimal(price)) for price in ("0.9999", "1")] == [Decimal("0.0001"), Decimal("0.01")]
    assert TradingSpecs(tick_size=1, tick_rule=4).tick_at(Decimal(1)) is None


def test_ticker_ids_both_ways():
    perpetual = 5047001794334425088
    registry = Registry([pair("A.BYBIT", kind="P"), pair("B.OKX", kind="P"), pair("C.OKX")])
    assert [each.id for each in registry.by_ticker_id(perpetual)] == ["A.BYBIT", "B.OKX"]
    registry.add(defined("PINNED.V", ticker_id=perpetual))
    assert len(registry.by_ticker_id(perpetual)) == 3
    assert [each.id for each in registry.by_ticker_id(perpetual, mitch.AssetTable([]))] == ["PINNED.V"]
    euro = defined("EURUSD.FX", info={"asset_class": "FX", "base_currency": "EUR", "quote_currency": "USD"})
    assert euro.ticker_id() == 0x03006F301CD00000


@pytest.mark.parametrize(
    "definition",
    [
        pair("NEAR_MISS.V", "BTCC"),
        pair("BY_NAME.V", "BITCOINN"),
        pair("WRAPPED.V", "WBTC2"),
        pair("SPREAD.V", kind="Spread"),
        defined("CL.NYSE", info={"instrument_class": "Stock", "quote_currency": "USD"}),
        defined("CL.NYSE", info={"quote_currency": "USD"}),
    ],
    ids=lambda definition: definition.id,
)
def test_a_ticker_id_is_never_guessed(definition):
    assert definition.ticker_id() is None


@given(st.lists(st.tuples(st.sampled_from("AB"), st.sampled_from("XY"), st.sampled_from([None, "I1", "I2"]))))
def test_indexes_agree_with_a_plain_scan(steps):
    registry, model = Registry(), {}
    for symbol, venue, isin in steps:
        definition = defined(f"{symbol}.{venue}", info={"isin": isin})
        model[definition.id] = definition
        assert registry.add(definition) == [list(model).index(definition.id) + 1]
    assert list(registry) == list(model.values())
    for name in ("A", "B", "I1", "I2"):
        assert registry.find_all(name) == [each for each in model.values() if name in (each.raw_symbol, each.info.isin)]


def test_threads_agree_on_ids():
    registry = Registry()
    definitions = [defined(f"S{n}.V") for n in range(400)]

    def work(thread):
        ids = {}
        for definition in definitions[:: 1 if thread % 2 else -1]:
            (ids[definition.id],) = registry.add(attrs.evolve(definition, instrument_id=thread))
            assert registry.lookup("v", definition.raw_symbol).id == definition.id
        return ids

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(6) as pool:
            results = list(pool.map(work, range(6)))
    finally:
        sys.setswitchinterval(interval)
    assert all(ids == results[0] for ids in results)
    assert sorted(results[0].values()) == list(range(1, 401))


def test_terms_given_in_python_read_as_they_do_in_a_file():
    terms = ContractSpec(
        activation=datetime(2025, 1, 9, tzinfo=UTC), expiration="2026-01-09T00:00:00Z", last_trading_date="2026-01-08"
    )
    assert (terms.activation, terms.expiration) == (1_736_380_800 * 10**9, 1_767_916_800 * 10**9)
    assert terms.last_trading_date == date(2026, 1, 8)
    for doubtful in ("2026-01-09", date(2026, 1, 9), datetime(2026, 1, 9, tzinfo=UTC).replace(tzinfo=None)):
        with pytest.raises(InputError, match="time"):
            ContractSpec(expiration=doubtful)


def test_rules_given_as_lists_take_their_defaults():
    specs = TradingSpecs(tick_bands=[TickBand(from_price=1, tick_size=5)], supported_order_types=["limit"])
    defaults = Defaults(overall=SymbolDefaults(trading_specs=TradingSpecs(lot_size=2)))
    filled = defaults.apply(SymbolDefinition(raw_symbol="X", venue="V", trading_specs=specs)).trading_specs
    assert (filled.lot_size, filled.tick_at(Decimal(3)), filled.supported_order_types) == (2, 5, ("Limit",))
