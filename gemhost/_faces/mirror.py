"""The parts of a face that need no waiting."""

import functools
import inspect
import operator
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar, get_origin

from .._host.delivery.primaries import Primary, PrimaryFeed
from .._host.delivery.subscription import Subscription, feed_of
from .._host.host import Host
from .portal import Lease

Wrap = Callable[[Callable[..., Any]], Callable[..., Any]]
C = TypeVar("C", bound=type)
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

    _services: ClassVar[dict[str, type["Mirror[Any]"]]] = {}

    def __init__(self, inner: T, connection: Lease[Host]) -> None:
        self._inner = inner
        self._connection = connection
        for name, service in self._services.items():
            setattr(self, name, service(getattr(inner, name), connection))

    def __repr__(self) -> str:
        return repr(self._inner)


def mirroring(original: type, call: Wrap, subscribe: Wrap) -> Callable[[C], C]:
    """Give a `Mirror` the public members of `original`, and mirrors of the services that it declares.

    `call` wraps a coroutine function, and `subscribe` a method that gives a subscription.
    """

    def complete(mirror: C) -> C:
        for name, member in vars(original).items():
            if name.startswith("_") or name in vars(mirror):
                continue
            if isinstance(member, property):
                setattr(mirror, name, property(operator.attrgetter(f"_inner.{name}"), doc=member.__doc__))
            elif get_origin(member.__annotations__["return"]) is Subscription:
                setattr(mirror, name, subscribe(member))
            else:
                setattr(mirror, name, call(member))
        services = {
            name: mirroring(kind, call, subscribe)(type(f"_{kind.__name__}", (Mirror,), {}))
            for name, kind in inspect.get_annotations(original).items()
        }
        setattr(mirror, "_services", services)  # noqa: B010 (mypy knows `mirror` only as some class)
        return mirror

    return complete


class HostMirror(Mirror[Host]):
    def _repr_html_(self) -> str:
        return self._inner._repr_html_()


class SubscriptionMirror(Mirror[Subscription[Any]]):
    def __init__(self, inner: Subscription[Any], connection: Lease[Host]) -> None:
        super().__init__(inner, connection)
        self._feed = feed_of(inner)
        self._buffer = self._feed.buffer
        self._yields_primaries = isinstance(self._feed, PrimaryFeed)

    @property
    def buffered(self) -> int:
        """How many records are waiting to be read."""
        return self._inner.buffered

    @property
    def lost(self) -> int:
        """How many records a full buffer has cost so far."""
        return self._inner.lost


class PrimaryMirror(Mirror[Primary]):
    def __init__(self, inner: Primary, connection: Lease[Host]) -> None:
        super().__init__(inner, connection)
        self.message = inner.message
        self.received_at = inner.received_at
