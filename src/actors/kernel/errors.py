"""The root of every error this library raises, split by what the caller can do about it."""

from collections.abc import Iterable


class ActorsError(Exception):
    """Base of all our errors. Its text is meant for people."""


class InputError(ActorsError, ValueError):
    """A value, file or argument is wrong. The message names the place and the cause."""


class ConfigurationError(InputError):
    """Bad settings or credentials. A restart cannot help, so supervisors do not try."""


class OutageError(ActorsError):
    """The other end is unreachable for now. Supervisors retry without end, and spend no restart budget on it."""

    def __init__(self, message: str, *, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class PartialOutageError(OutageError):
    """The actor can still do part of its work, so it is restarted at once. It then paces its own retries."""


class ClosedError(ActorsError):
    """The consumer or its runtime has been closed."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Words the refusal of a name, with the nearest known ones."""
    import difflib

    by_folded = {choice.casefold(): choice for choice in sorted(known)}
    near = difflib.get_close_matches(str(name)[:100].casefold(), by_folded, n=3, cutoff=0.6)
    refusal = f"unknown {what} {brief(name)}"
    if near:
        return f"{refusal}; did you mean {' or '.join(repr(by_folded[choice]) for choice in near)}?"
    if 0 < len(by_folded) <= 20:
        return f"{refusal}; choose from {', '.join(by_folded.values())}"
    return refusal


def unknown_exactly(what: str, name: object, known: Iterable[str], meant: str | None = None) -> str:
    """For where a near name means something else, as in an order. It suggests only for a slip of one letter."""
    typed, choices = str(name)[:100].casefold().replace("_", ""), list(known)
    meant = meant or next((choice for choice in choices if _is_slip(typed, choice.casefold().replace("_", ""))), None)
    advice = f"did you mean {meant!r}?" if meant else f"choose from {', '.join(choices)}"
    return f"unknown {what} {brief(name)}; {advice}"


def _is_slip(typed: str, meant: str) -> bool:
    """One letter is missing, changed, doubled or out of place. In a short name, such as GTC, that makes another."""
    shorter = [{word[:at] + word[at + 1 :] for at in range(len(word))} | {word} for word in (typed, meant)]
    return len(meant) > 3 and typed[:1] == meant[:1] and bool(shorter[0] & shorter[1])


def brief(value: object, limit: int = 80) -> str:
    """A repr short enough for a message, however large the offending input."""
    text = repr(value[: limit + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= limit else f"{text[:limit]}..."


def sole(error: BaseException) -> BaseException:
    """Unwraps the groups that nested nurseries put around a single error."""
    while isinstance(error, BaseExceptionGroup) and len(error.exceptions) == 1:
        error = error.exceptions[0]
    return error


def leaves(error: BaseException) -> list[BaseException]:
    if isinstance(error, BaseExceptionGroup):
        return [leaf for inner in error.exceptions for leaf in leaves(inner)]
    return [error]


def describe(error: BaseException) -> str:
    """One line about an error. Ours speak for themselves; others need their class named."""
    error = sole(error)
    if isinstance(error, BaseExceptionGroup):
        return "; ".join(dict.fromkeys(describe(inner) for inner in error.exceptions))
    return str(error) if isinstance(error, ActorsError) else f"{type(error).__name__}: {error}"


def require_count(name: str, value: object) -> None:
    if type(value) is not int:
        raise InputError(f"{name} must be a whole number, not {brief(value)}")
    if value <= 0:
        raise InputError(f"{name} must be above zero")
