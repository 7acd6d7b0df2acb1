"""How a proxy passes its members on to the runtime's thread.

They borrow their signatures and docstrings from the trio classes, so that none can drift.
"""

from collections.abc import Awaitable, Callable, Coroutine
from functools import partial, wraps
from inspect import getmembers_static
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, TypeVar, overload

from actors.bridge.callers import Callers, Tasks, Threads, run_blocking

C = TypeVar("C", bound=Callers, covariant=True)
P = ParamSpec("P")
T = TypeVar("T")


class Proxy(Generic[C]):
    """Stands for an object that lives on the runtime's thread."""

    def __init__(self, callers: C, target: object) -> None:
        self._callers, self._portal, self._target = callers, callers.portal, target

    def __init_subclass__(cls, blocks: bool | None = None) -> None:
        """A subclass that says whether it `blocks` gets each `Waiting` member as an ordinary method of that kind."""
        super().__init_subclass__()
        for name, member in getmembers_static(cls):
            if isinstance(member, Waiting) and blocks is not None:
                setattr(cls, name, member.blocking if blocks else member.awaited)


class Waiting(Generic[P, T]):
    """A method that asyncio awaits, and that blocks a thread."""

    def __init__(self, method: Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]) -> None:
        @wraps(method)
        def blocking(proxy: Any, /, *args: P.args, **kwargs: P.kwargs) -> T:
            return run_blocking(method(proxy, *args, **kwargs))

        self.awaited, self.blocking = method, blocking

    if TYPE_CHECKING:

        @overload
        def __get__(self, proxy: Proxy[Tasks], owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
        @overload
        def __get__(self, proxy: Proxy[Threads], owner: type) -> Callable[P, T]: ...
        @overload
        def __get__(self, proxy: None, owner: type) -> Callable[..., Any]: ...
        def __get__(self, proxy: object, owner: type) -> Any: ...


class Attribute(Generic[T]):
    """The target's attribute of the same name, got and set on the runtime's thread."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, proxy: Proxy[Any] | None, owner: type) -> T:
        if proxy is None:
            return self  # type: ignore[return-value]
        value: T = proxy._portal.ask(partial(getattr, proxy._target, self._name))
        return value

    def __set__(self, proxy: Proxy[Any], value: T) -> None:
        proxy._portal.ask(partial(setattr, proxy._target, self._name, value))


def asked(method: Callable[Concatenate[Any, P], T]) -> Callable[Concatenate[Proxy[Any], P], T]:
    """A method that never waits, run on the runtime's thread."""

    @wraps(method)
    def ask(self: Proxy[Any], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._portal.ask(partial(method, self._target, *args, **kwargs))

    return ask


def called(method: Callable[Concatenate[Any, P], Awaitable[T]]) -> Waiting[P, T]:
    """A method that may wait, run in the caller's `CallerTask`."""

    @wraps(method)
    async def call(self: Proxy[Callers], /, *args: P.args, **kwargs: P.kwargs) -> T:
        bound: Callable[P, Awaitable[T]] = getattr(self._target, method.__name__)
        return await self._callers.run(lambda: bound(*args, **kwargs))

    return Waiting(call)


def takes_arguments_of(original: Callable[P, object]) -> Callable[[Callable[..., T]], Callable[P, T]]:
    return lambda function: function


def takes_arguments_of_method(
    original: Callable[Concatenate[Any, P], object],
) -> Callable[[Callable[..., T]], Callable[Concatenate[Any, P], T]]:
    return lambda method: method
