from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from actors import InputError
from actors.market.book import BookHalf
from actors.market.price_keys import HIGHEST, LOWEST, PriceKeys

USUAL = st.sampled_from(["7", "120", "5.", "0.5", "61685.99000000", "007.50"])
PLAIN = st.from_regex(r"-?[0-9]{1,3}(\.[0-9]{0,3})?", fullmatch=True)
ODD = st.sampled_from(
    ["1e2", "1E-2", ".5", "-0", "+1.5", " 2", "-9.9e40", "9.9e40", "1e-40", "-1e-40", "1." + "3" * 63]
)
PRICES = PLAIN | ODD
SIZES = st.sampled_from(["0", "0.00", "0e3", "1", "2.50", "0.01", "00.00", "-0.00"])


@given(USUAL, PRICES, PRICES)
def test_keys_compare_as_their_prices_do(usual, one, other):
    key = PriceKeys.for_prices([usual]).key
    assert LOWEST < key(one) < HIGHEST
    assert (key(one) < key(other), key(one) == key(other)) == (
        Decimal(one) < Decimal(other),
        Decimal(one) == Decimal(other),
    )


@given(USUAL)
def test_a_price_of_the_usual_shape_is_its_own_key(usual):
    assert PriceKeys.for_prices(["1.25", usual, usual]).key(usual) == usual


@given(st.booleans(), st.lists(st.tuples(st.lists(st.tuples(PRICES, SIZES), max_size=60), st.integers(0, 50))))
def test_a_half_equals_a_sorted_table_of_decimals(is_bids, steps):
    half, table = BookHalf(is_bids=is_bids), {}
    for changes, depth in steps:
        half.apply(changes)
        table |= {Decimal(level[0]): level for level in changes}
        levels = [table[price] for price in sorted(table, reverse=is_bids) if Decimal(table[price][1])]
        if depth % 5 == 1:
            assert half.cut(depth) == [(price, "0") for price, _ in reversed(levels[depth:])]
            levels = levels[:depth]
            table = {Decimal(level[0]): level for level in levels}
        assert half.best == (tuple(map(Decimal, levels[0])) if levels else None)
        assert half.worst_price() == (Decimal(levels[-1][0]) if levels else None)
        assert (half.top(), half.top(depth)) == (levels, levels[:depth])
        assert all(half.size_at(price) == (Decimal(size) or None) for price, (_, size) in table.items())


@pytest.mark.parametrize("price", ["", ".", "1.2.3", "1x.00", "NaN", "inf", "1e41", "1" * 42])
@pytest.mark.parametrize("size", ["1", "0"])
def test_what_is_no_price_is_refused(price, size):
    half = BookHalf(is_bids=True)
    half.apply([("10.00", "1")])
    with pytest.raises(InputError, match="price"):
        half.apply([(price, size)])


@pytest.mark.parametrize("is_bids", [True, False])
@pytest.mark.parametrize(("before", "after"), [(99_900, 100_000), (100_000, 99_900)])
def test_prices_become_their_own_keys_again_past_a_power_of_ten(is_bids, before, after):
    half = BookHalf(is_bids=is_bids)
    half.apply([(f"{before + step}.50", "1") for step in range(50)])
    half.apply([(f"{after}.50", "1"), *((f"{before + step}.50", "0") for step in range(1, 50))])
    for size in range(1, 40):
        half.apply(levels := [(f"{after + step}.50", str(size)) for step in range(50)])
        expected = sorted([*levels, (f"{before}.50", "1")], key=lambda level: Decimal(level[0]), reverse=is_bids)
        assert (half.top(), half.top(5)) == (expected, expected[:5])
        half.apply([(f"{before}.50", str(size + 1))])
        half.apply([(f"{before}.50", "1")])
    assert all(price in half.levels for price, _ in levels)


def test_a_caller_may_change_the_list_that_it_is_given():
    """A provider's own checksum function gets it, and so does a bot, as a ladder's `text`."""
    half = BookHalf(is_bids=True)
    half.apply([("1", "1"), ("2", "1")])
    half.top(2).reverse()
    assert half.top(2) == [("2", "1"), ("1", "1")]


@pytest.mark.parametrize("price", ["100.00", "-1.00"])
def test_no_text_from_a_venue_can_pass_for_the_key_of_an_odd_price(price):
    with pytest.raises(UnicodeEncodeError):
        PriceKeys.for_prices(["10.00"]).key(price).encode()


@pytest.mark.parametrize(
    ("zero", "junk"), [("0.00", "-1.0"), ("0.00", "1.0x"), ("0.00", "1e99"), ("-0.0", "-1.5"), ("0.0e00", "1.0e99")]
)
def test_a_quantity_that_only_looks_like_the_venues_zero_is_refused(zero, junk):
    half = BookHalf(is_bids=True)
    half.apply([("2", "1"), ("1", zero)])
    with pytest.raises(ValueError, match=r"quantity|float"):
        half.apply([("1", junk)])
