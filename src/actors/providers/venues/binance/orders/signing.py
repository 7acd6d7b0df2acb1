"""Binance's signatures, which are the same on Spot and USD-M."""

from base64 import b64encode
from collections.abc import Callable

from actors.kernel.errors import ConfigurationError
from actors.providers.network.orders.keys import Keys


def signer(keys: Keys) -> Callable[[str], str]:
    """A secret in PEM form is an Ed25519 private key; any other is an HMAC secret."""
    if not keys.is_pem:
        return lambda payload: keys.hmac_sha256(payload).hex()
    key = keys.private_key()
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    if not isinstance(key, Ed25519PrivateKey):
        raise ConfigurationError("the Binance private key is not an Ed25519 key; use one, or an HMAC secret")
    return lambda payload: b64encode(key.sign(payload.encode())).decode()
