"""The stores' tables, in SQL that both databases read, and their version."""

from actors.instruments.stores.database import Transaction
from actors.kernel.errors import InputError

VERSION = 1
MAX_DESCRIPTION_LENGTH = 200

_STATEMENTS = (
    "CREATE TABLE symbol_store_version (version INTEGER NOT NULL)",
    f"INSERT INTO symbol_store_version VALUES ({VERSION})",
    # Publishers' numbers and ticker ids are text, as they are unsigned 64-bit and BIGINT is signed.
    """CREATE TABLE symbol_definitions (
        id VARCHAR(100) PRIMARY KEY,
        symbol VARCHAR(50) NOT NULL,
        venue VARCHAR(50) NOT NULL,
        info JSONB NOT NULL,
        venue_config JSONB NOT NULL,
        trading_specs JSONB NOT NULL,
        session_schedule JSONB,
        contract_spec JSONB,
        provider_mappings JSONB NOT NULL DEFAULT '{}',
        status VARCHAR(20) NOT NULL DEFAULT 'active',
        created_at TIMESTAMPTZ NOT NULL DEFAULT CURRENT_TIMESTAMP,
        updated_at TIMESTAMPTZ NOT NULL DEFAULT CURRENT_TIMESTAMP,
        symbol_id INTEGER NOT NULL UNIQUE,
        status_is_stated BOOLEAN NOT NULL DEFAULT FALSE,
        instrument_id VARCHAR(20),
        ticker_id VARCHAR(18),
        source VARCHAR(50),
        ts_recv BIGINT,
        UNIQUE (symbol, venue)
    )""",
    "CREATE INDEX idx_symbol_definitions_symbol ON symbol_definitions (symbol)",
    "CREATE INDEX idx_symbol_definitions_venue ON symbol_definitions (venue)",
    "CREATE INDEX idx_symbol_definitions_status ON symbol_definitions (status)",
    # An empty product means the whole venue.
    f"""CREATE TABLE market_calendars (
        venue VARCHAR(50) NOT NULL,
        date DATE NOT NULL,
        calendar_type VARCHAR(20) NOT NULL,
        time TIME,
        description VARCHAR({MAX_DESCRIPTION_LENGTH}),
        product VARCHAR(50) NOT NULL DEFAULT '',
        PRIMARY KEY (venue, product, date, calendar_type)
    )""",
    "CREATE INDEX idx_market_calendars_date ON market_calendars (date)",
    """CREATE TABLE market_calendar_bases (
        venue VARCHAR(50) NOT NULL,
        product VARCHAR(50) NOT NULL DEFAULT '',
        base VARCHAR(50) NOT NULL,
        PRIMARY KEY (venue, product)
    )""",
    """CREATE TABLE symbol_defaults (
        scope VARCHAR(20) NOT NULL,
        name VARCHAR(50) NOT NULL,
        defaults JSONB NOT NULL,
        PRIMARY KEY (scope, name)
    )""",
    """CREATE TABLE continuous_contracts (
        id VARCHAR(110) PRIMARY KEY,
        position INTEGER NOT NULL UNIQUE,
        spec JSONB NOT NULL
    )""",
    # Factors are text, as SQLite would round a NUMERIC to a float.
    """CREATE TABLE continuous_rolls (
        continuous_id VARCHAR(110) NOT NULL,
        roll_date BIGINT NOT NULL,
        from_symbol VARCHAR(50) NOT NULL,
        to_symbol VARCHAR(50) NOT NULL,
        ratio TEXT,
        difference TEXT,
        PRIMARY KEY (continuous_id, roll_date)
    )""",
)


def exists(transaction: Transaction) -> bool:
    return transaction.has_table("symbol_store_version")


def create(transaction: Transaction) -> None:
    for statement in _STATEMENTS:
        transaction.execute(statement)


def check(transaction: Transaction) -> None:
    if not exists(transaction):
        raise InputError("is not a symbol store; `actors symbols import` makes one")
    ((version,),) = transaction.query("SELECT MAX(version) FROM symbol_store_version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"the store has version {version}, newer than this release's {VERSION}; upgrade market-actors")
    if version != VERSION:
        raise InputError(f"the store is damaged: its version is {version!r}")
