import pytest

from actors.providers import BybitOrders
from actors.providers.network.orders.failures import ErrorCodes, Failure, VenueError
from actors.providers.network.orders.keys import Keys

CODES = ErrorCodes(unknown=["50004"], not_found=["51603"], bad_clock=["50102"], too_many=["50011"])


@pytest.mark.parametrize(
    ("status", "code", "failure"),
    [
        (200, "51008", Failure.REFUSED),
        (403, "51008", Failure.REFUSED),
        (400, "50004", Failure.UNKNOWN),
        (200, "51603", Failure.NOT_FOUND),
        (503, "51603", Failure.UNKNOWN),
        (408, "51008", Failure.UNKNOWN),
        (404, None, Failure.UNKNOWN),
        (302, None, Failure.UNKNOWN),
        (403, None, Failure.BLOCKED),
        (401, None, Failure.BAD_KEYS),
        (401, "50102", Failure.BAD_CLOCK),
        (429, "50011", Failure.TOO_MANY),
        (429, None, Failure.THROTTLED),
    ],
)
def test_only_the_venues_own_words_prove_a_refusal(status, code, failure):
    assert CODES.sort(VenueError("", code, status=status)) is failure


@pytest.mark.parametrize(
    "words", ["Order modification timeout", "Request timed out.", "System Error", "Duplicated order ID", "Server busy"]
)
def test_an_unlisted_code_proves_nothing_if_its_words_do_not(words):
    assert CODES.sort(VenueError(words, "59999", status=200)) is Failure.UNKNOWN
    assert CODES.sort(VenueError(words, "50011", status=200)) is Failure.TOO_MANY


@pytest.mark.parametrize("code", [170035, 170234, 170310, 3400214])
def test_bybits_rarer_unknown_outcomes(code):
    assert BybitOrders.errors.sort(VenueError("", code, status=200)) is Failure.UNKNOWN


def test_keys_and_tokens_are_taken_out_of_the_venues_words():
    keys = Keys("Venue", "key-1", "key-1-secret", "open sesame")
    keys.hide("token-9")
    assert keys.redact("key-1-secret, key-1, open sesame, token-9") == "<secret>, <API key>, <secret>, <secret>"
