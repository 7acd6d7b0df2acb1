"""Coinbase's tokens: a JWT for each request, signed with an ECDSA or an Ed25519 key."""

import base64
from collections.abc import Callable

import msgspec

from actors.kernel.errors import ConfigurationError
from actors.providers.network.orders.keys import Keys

_NOT_A_KEY = "the Coinbase API secret must be the PEM text of an ECDSA key, or the base64 text of an Ed25519 key"


class Signer:
    def __init__(self, keys: Keys) -> None:
        self._name = keys.key
        self._algorithm, self._sign = _read_key(keys)

    def token(self, now: int, lifetime: int, nonce: str, uri: str | None = None) -> str:
        """Times are in seconds. `uri` ties it to one request, and is left out for the socket."""
        header = {"alg": self._algorithm, "typ": "JWT", "kid": self._name, "nonce": nonce}
        claims = {"sub": self._name, "iss": "cdp", "nbf": now, "exp": now + lifetime} | ({"uri": uri} if uri else {})
        signed = b".".join(_base64url(msgspec.json.encode(part)) for part in (header, claims))
        return (signed + b"." + _base64url(self._sign(signed))).decode()


def _read_key(keys: Keys) -> tuple[str, Callable[[bytes], bytes]]:
    try:
        from cryptography.hazmat.primitives.asymmetric import ec, ed25519, utils
        from cryptography.hazmat.primitives.hashes import SHA256
    except ImportError:
        raise ConfigurationError("Coinbase's keys need an extra: pip install 'market-actors[ed25519]'") from None
    key = keys.private_key() if keys.is_pem else ed25519.Ed25519PrivateKey.from_private_bytes(_seed(keys.secret))
    if isinstance(key, ed25519.Ed25519PrivateKey):
        return "EdDSA", key.sign
    if not (isinstance(key, ec.EllipticCurvePrivateKey) and isinstance(key.curve, ec.SECP256R1)):
        raise ConfigurationError(_NOT_A_KEY)

    def sign(data: bytes) -> bytes:
        """A JWT has the signature's two numbers side by side, and not in DER."""
        return b"".join(each.to_bytes(32) for each in utils.decode_dss_signature(key.sign(data, ec.ECDSA(SHA256()))))

    return "ES256", sign


def _seed(secret: str) -> bytes:
    """Coinbase hands out the seed followed by the public key."""
    try:
        raw = base64.b64decode(secret, validate=True)
    except ValueError:
        raise ConfigurationError(_NOT_A_KEY) from None
    if len(raw) not in (32, 64):
        raise ConfigurationError(_NOT_A_KEY)
    return raw[:32]


def _base64url(data: bytes) -> bytes:
    return base64.urlsafe_b64encode(data).rstrip(b"=")
