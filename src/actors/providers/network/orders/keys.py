"""API credentials. No message here quotes one, however malformed."""

import hmac
from collections import deque
from typing import TYPE_CHECKING

from actors.kernel.errors import ConfigurationError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

_REMEMBERED_TOKENS = 8


class Keys:
    """Holds a venue's credentials where no repr shows them, and takes them out of the venue's own words.

    `secret` is a word, or the text of a PEM file.
    """

    def __init__(self, venue: str, key: str, secret: str | bytes, passphrase: str | None = None) -> None:
        self._venue = venue
        self.key = self._word(key, "API key")
        text = secret.decode(errors="replace") if isinstance(secret, bytes) else secret
        self.is_pem = isinstance(text, str) and "-----BEGIN" in text
        self.secret = text if self.is_pem else self._word(text, "API secret")
        if not (passphrase is None or isinstance(passphrase, str)):
            raise ConfigurationError(f"the {venue} passphrase must be text")
        self.passphrase = passphrase
        self._tokens: deque[str] = deque(maxlen=_REMEMBERED_TOKENS)

    def __repr__(self) -> str:
        return "<Keys>"

    def hide(self, token: str) -> str:
        """Keeps a token that the venue has handed out, such as a listen key, out of messages too. Gives it back."""
        if token not in self._tokens:
            self._tokens.append(token)
        return token

    def redact(self, text: str) -> str:
        for word in sorted(
            filter(None, [self.key, self.secret, self.passphrase, *self._tokens]), key=len, reverse=True
        ):
            text = text.replace(word, "<API key>" if word == self.key else "<secret>")
        return text

    def hmac_sha256(self, text: str) -> bytes:
        return hmac.digest(self.secret.encode(), text.encode(), "sha256")

    def private_key(self) -> "PrivateKeyTypes":
        """Reads a PEM secret, with the passphrase if there is one."""
        try:
            from cryptography.exceptions import UnsupportedAlgorithm
            from cryptography.hazmat.primitives.serialization import load_pem_private_key
        except ImportError:
            raise ConfigurationError("private keys need an extra: pip install 'market-actors[ed25519]'") from None
        try:
            return load_pem_private_key(self.secret.encode(), self.passphrase.encode() if self.passphrase else None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            raise ConfigurationError(
                f"the {self._venue} private key cannot be read; "
                "give the text of its PEM file, and a passphrase only if it has one"
            ) from None

    def _word(self, text: object, what: str) -> str:
        if not isinstance(text, str) or not (word := text.strip()):
            raise ConfigurationError(
                f"real orders on {self._venue} need an {what}, as text; it is never read from anywhere else"
            )
        if not (word.isascii() and word.isprintable()) or " " in word:
            raise ConfigurationError(
                f"the {self._venue} {what} holds spaces or characters that no key has; copy it again"
            )
        return word
