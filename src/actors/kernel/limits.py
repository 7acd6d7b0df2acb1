"""The largest input we accept. Each limit is far above real use; past one, the refusal is quick."""

MAX_FRAME_BYTES = 32 * 2**20  # The largest real frame known is a 5 MB Coinbase snapshot.
MAX_LINE_BYTES = 2 * MAX_FRAME_BYTES + 4096  # A frame with every byte escaped, in its capture row.
MAX_CONFIG_BYTES = 256 * 2**20
MAX_NESTING = 64
MAX_DECIMAL_DIGITS = 64
MAX_DECIMAL_EXPONENT = 40
