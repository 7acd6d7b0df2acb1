"""How far behind things are. It is worked out when asked, from times that events carry anyway."""

import attrs

from actors.kernel.mailbox import Mailbox
from actors.kernel.times import SECOND
from actors.model.events import Event
from actors.model.updates import Update


@attrs.frozen
class ProviderLag:
    """In seconds. Both are None until the provider has sent something."""

    behind_venue: float | None  # From the venue's stamp on the newest update to its receipt, with any clock skew.
    silent_for: float | None  # Since that receipt.


def provider_lag(newest: Update | None, now: int) -> ProviderLag:
    if newest is None:
        return ProviderLag(None, None)
    stamped: int | None = getattr(newest.payload, "timestamp", None)
    behind = (newest.ingest_ts - stamped) / SECOND if stamped else None
    return ProviderLag(behind, max(now - newest.ingest_ts, 0) / SECOND)


def mailbox_age(now: int, *mailboxes: Mailbox[Event]) -> float:
    """Seconds since the oldest unread event was passed on, or zero if there is none."""
    oldest = now
    for mailbox in mailboxes:
        mailbox.stage()
        try:
            oldest = min(oldest, mailbox.ready[0].emit_ts)
        except IndexError:  # Not checked first, since a bridged bot takes events from another thread.
            continue
    return (now - oldest) / SECOND
