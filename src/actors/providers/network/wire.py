"""JSON to a venue, and from its REST API."""

from typing import TypeVar

import msgspec

from actors.kernel.errors import OutageError
from actors.providers.decoder import DECODE_ERRORS
from actors.providers.network.transport.rest import Response, RestClient

T = TypeVar("T")


def encode(message: object) -> str:
    return msgspec.json.encode(message).decode()


def read_answer(rest: RestClient, response: Response, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(response.text, type=shape, strict=False)
    except DECODE_ERRORS as error:
        endpoint = rest.endpoint
        raise OutageError(
            f"the answer from {endpoint.host} is not {endpoint.venue}'s; check the URL: {error}"
        ) from None
