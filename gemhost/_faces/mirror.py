"""The parts of a face that need no waiting."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from .._gem.records import LinkState
from .._host import host, primaries, subscription
from .._host.establish import Identity
from .portal import Lease

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


def like(original: Callable[..., Any]) -> Callable[[F], F]:
    """Give a wrapper the name, docstring and parameters of what it wraps."""

    def adopt(wrapper: F) -> F:
        functools.update_wrapper(
            wrapper, original, assigned=("__name__", "__qualname__", "__doc__"), updated=()
        )
        return wrapper

    return adopt


def connect_like(original: Callable[..., Any], wrapper: Callable[..., Any]) -> Any:
    """Give a face's `connect` the parameters of the trio one, and add their description to its docstring."""
    returns = inspect.signature(wrapper).return_annotation
    vars(wrapper)["__signature__"] = inspect.signature(original).replace(return_annotation=returns)
    wrapper.__name__ = wrapper.__qualname__ = "connect"
    wrapper.__doc__ = f"{inspect.getdoc(wrapper)}\n\n{inspect.getdoc(original)}"
    return wrapper


class Mirror(Generic[T]):
    """Stands for an object of the trio API, and keeps its connection open for as long as it lives."""

    def __init__(self, inner: T, connection: Lease[host.Host]) -> None:
        self._inner = inner
        self._connection = connection

    def __repr__(self) -> str:
        return repr(self._inner)


class HostMirror(Mirror[host.Host]):
    @property
    def url(self) -> str:
        """Where the equipment is."""
        return self._inner.url

    @property
    def identity(self) -> Identity:
        """Model and revision; both are empty until the equipment has named itself."""
        return self._inner.identity

    @property
    def state(self) -> LinkState:
        """Where the host stands with the equipment now."""
        return self._inner.state

    @property
    def stats(self) -> host.Stats:
        """Counts of messages, records and losses."""
        return self._inner.stats

    def _repr_html_(self) -> str:
        return self._inner._repr_html_()


class SubscriptionMirror(Mirror[subscription.Subscription[Any]]):
    def __init__(self, inner: subscription.Subscription[Any], connection: Lease[host.Host]) -> None:
        super().__init__(inner, connection)
        self._buffer = inner._buffer
        self._yields_primaries = isinstance(inner, primaries.PrimarySubscription)

    @property
    def buffered(self) -> int:
        """How many records are waiting to be read."""
        return self._inner.buffered

    @property
    def lost(self) -> int:
        """How many records a full buffer has cost so far."""
        return self._inner.lost


class PrimaryMirror(Mirror[primaries.Primary]):
    def __init__(self, inner: primaries.Primary, connection: Lease[host.Host]) -> None:
        super().__init__(inner, connection)
        self.message = inner.message
        self.received_at = inner.received_at
