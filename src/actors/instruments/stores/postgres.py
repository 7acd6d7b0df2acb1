"""PostgreSQL, for a store that several machines share."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from actors.instruments.stores.database import Row
from actors.kernel.errors import ActorsError, ConfigurationError, InputError, OutageError

try:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
    from psycopg.types.string import TextLoader
except ImportError:
    raise ConfigurationError("a PostgreSQL store needs an extra: pip install 'market-actors[postgres]'") from None

_CONNECT_TIMEOUT_S = 10
_WRITERS_LOCK = 0x53594D424F4C53  # Any number that is ours alone: "SYMBOLS".
# A refused login has no error code, only its text.
_REFUSALS = ("authentication failed", "no password supplied", "does not exist", "pg_hba.conf", "permission denied")
_BAD_URL = (
    "the store's URL is not valid; write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
    "with any @, / or % in the password percent-encoded"
)


class Postgres:
    def __init__(self, url: str) -> None:
        # Neither the URL nor the driver's opinion of it is ever shown: both can hold the password.
        try:
            settings: dict[str, Any] = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            raise ConfigurationError(_BAD_URL) from None
        host, port, database = (str(settings.get(key, "")) for key in ("host", "port", "dbname"))
        if "@" in host + port + database or port.strip("0123456789,"):
            raise ConfigurationError(_BAD_URL)
        self.name = f"postgresql://{host}{':' if port else ''}{port}/{database}"
        self._settings = {"connect_timeout": _CONNECT_TIMEOUT_S, **settings}

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator["_Transaction"]:
        try:
            with psycopg.connect(**self._settings) as connection:
                for kind in ("jsonb", "date", "time"):
                    connection.adapters.register_loader(kind, TextLoader)
                if write:
                    connection.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                    connection.execute("SELECT pg_advisory_xact_lock(%s)", [_WRITERS_LOCK])
                else:
                    connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                connection.execute("SET LOCAL DateStyle = ISO")
                yield _Transaction(connection)
        except psycopg.Error as error:
            raise self._explained(error) from None

    def _explained(self, error: psycopg.Error) -> ActorsError:
        cause = str(error).strip().partition("\n")[0]
        if not isinstance(error, psycopg.OperationalError):
            return InputError(f"{self.name}: {cause}")
        refused = any(refusal in cause for refusal in _REFUSALS)
        return (ConfigurationError if refused else OutageError)(f"{self.name}: {cause}")


class _Transaction:
    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self._connection = connection

    def query(self, sql: str, *parameters: object) -> Sequence[Row]:
        return self._connection.execute(sql.replace("?", "%s"), parameters).fetchall()

    def execute(self, sql: str, *parameters: object) -> None:
        self._connection.execute(sql.replace("?", "%s"), parameters)

    def execute_many(self, sql: str, rows: Iterable[Row]) -> None:
        self._connection.cursor().executemany(sql.replace("?", "%s"), rows)

    def has_table(self, name: str) -> bool:
        return bool(self.query("SELECT to_regclass(?) IS NOT NULL", name)[0][0])
