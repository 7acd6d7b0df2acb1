"""The request rates that the user's definitions state for a provider."""

from actors.instruments import Registry
from actors.providers.network.transport.budget import Limit


def stated_limits(registry: Registry, provider: str) -> list[Limit]:
    limits = registry._request_limits(provider)
    amounts = {1: limits.requests_per_second, 60: limits.requests_per_minute}
    return [Limit(amount, seconds) for seconds, amount in amounts.items() if amount]
