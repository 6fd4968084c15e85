"""The parts of a face that need no waiting."""

import contextlib
import functools
import inspect
import time
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, TypeVar, get_origin

from .._gem.records import LinkState
from .._host.delivery.buffer import Buffer
from .._host.delivery.merger import Merger
from .._host.delivery.primaries import Primary, PrimaryFeed
from .._host.delivery.record_feed import finish_durable
from .._host.delivery.subscription import Subscription, feed_of
from .._host.host import Host
from ..errors import LinkLostError
from .connection import Connection

Wrap = Callable[[Callable[..., Any]], Callable[..., Any]]
C = TypeVar("C", bound=type)
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

_STOP_PATIENCE = 1.0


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

    def __init__(self, inner: T, connection: Connection) -> None:
        self._inner = inner
        self._connection = connection
        for name, service in self._services.items():
            setattr(self, name, service(getattr(inner, name), connection))

    def __repr__(self) -> str:
        if self._connection.inherited:
            return f"<{type(self).__name__} of another process, inherited through a fork>"
        return repr(self._inner)

    def _own(self) -> T:
        """What it stands for. Raises in a forked child, which has only a stale copy."""
        self._connection.check_process()
        return self._inner


def _mirrored(name: str, original: property) -> property:
    return property(lambda self: getattr(self._own(), name), doc=original.__doc__)


def mirroring(original: type, call: Wrap, subscribe: Wrap) -> Callable[[C], C]:
    """Give a `Mirror` the public members of `original`, and mirrors of the services that it declares.

    `call` wraps a coroutine function, and `subscribe` a method that gives a subscription.
    """

    def complete(mirror: C) -> C:
        for name, member in vars(original).items():
            if name.startswith("_") or hasattr(mirror, name):
                continue
            if isinstance(member, property):
                setattr(mirror, name, _mirrored(name, member))
            elif get_origin(member.__annotations__["return"]) is Subscription:
                setattr(mirror, name, subscribe(member))
            else:
                setattr(mirror, name, call(member))
        services = {}
        for name, kind in inspect.get_annotations(original).items():
            service = type(
                kind.__name__, (Mirror,), {"__module__": mirror.__module__, "__doc__": kind.__doc__}
            )
            services[name] = mirroring(kind, call, subscribe)(service)
        setattr(mirror, "_services", services)  # noqa: B010 (mypy knows `mirror` only as some class)
        return mirror

    return complete


def service_of(host: type[Mirror[Any]], name: str) -> type:
    """The class that `mirroring` has made for a service, such as "recipes"."""
    return host._services[name]


class HostMirror(Mirror[Host]):
    @property
    def state(self) -> LinkState:
        """Where the host stands with the equipment now."""
        return LinkState.CLOSED if self._is_dead() else self._own().state

    def _is_dead(self) -> bool:
        """Then nothing is left to bring the inner host's state up to date."""
        return self._connection.failed and not self._connection.inherited

    def __repr__(self) -> str:
        return f"<Host {self._inner.name} {self.state}>" if self._is_dead() else super().__repr__()

    def _repr_html_(self) -> str | None:
        return None if self._connection.failed or self._connection.inherited else self._inner._repr_html_()


class SubscriptionMirror(Mirror[Subscription[Any]]):
    def __init__(self, inner: Subscription[Any], connection: Connection) -> None:
        super().__init__(inner, connection)
        self._feed = feed_of(inner)
        self._buffer = self._feed.buffer
        self._yields_primaries = isinstance(self._feed, PrimaryFeed)

    @property
    def buffered(self) -> int:
        """How many records are waiting to be read."""
        return self._own().buffered

    @property
    def lost(self) -> int:
        """How many records a full buffer has cost so far."""
        return self._own().lost

    def finish(self) -> None:
        """Take no more: the iterator ends after what it holds. It may be called from a signal handler.

        For a durable subscription, what comes later is left unanswered, so that the equipment spools it.
        With `resume`, the rest waits in the journal.
        """
        self._own().finish()
        # So that `buffered` is final. A signal handler must take no lock, which rules out a proper wait.
        deadline = time.monotonic() + _STOP_PATIENCE
        while (
            self._feed.was_opened
            and not (self._feed.has_stopped or self._buffer.ended)
            and time.monotonic() < deadline
        ):
            time.sleep(0.0002)

    def _hurry_to_finish(self) -> None:
        """On the way out, a durable subscription must not take records while the other thread is told."""
        if not self._connection.inherited:
            finish_durable([self._feed])


@contextlib.contextmanager
def records_first(source: Buffer[Any] | Merger) -> Iterator[None]:
    """Around a wait for records: if the background thread ends, what is buffered is still due."""
    try:
        yield
    except LinkLostError:
        if not source.has(1):
            raise


class PrimaryMirror(Mirror[Primary]):
    def __init__(self, inner: Primary, connection: Connection) -> None:
        super().__init__(inner, connection)
        self.machine = inner.machine
        self.message = inner.message
        self.received_at = inner.received_at
