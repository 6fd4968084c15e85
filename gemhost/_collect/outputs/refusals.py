"""Telling "this record is bad" from "the server is", by one rule for all outputs: when in doubt, wait.

A refusal alone proves little. A mistake in an ACL, a constraint or a trigger refuses good records in the same
words as bad ones. So a record is set aside only if the server takes a later one, and then refuses this one
again. Until then it waits, and the records that follow are sent as the test of the server.

A record that is unfit, as one over a size limit is, needs no such proof. And whatever a sink knows to be the
server's trouble is an `OutageError`, which never counts against a record.
"""

from collections.abc import Callable, Iterable, Iterator

from .sink import OutageError, Outgoing, SomeRefusedError, TooLargeError

Send = Callable[[list[Outgoing]], None]  # It behaves as `Sink.send` does.


def forget_refusals(records: list[Outgoing]) -> None:
    """Have the records that are in doubt count as untried."""
    for record in records:
        if not record.is_unfit:
            record.refusal, record.is_topic_refused = None, False


def _forbidden_topics(records: Iterable[Outgoing]) -> dict[tuple[str, str], str | None]:
    return {(each.machine, each.type): each.refusal for each in records if each.is_topic_refused}


def answered(
    send: Send, records: list[Outgoing], refused: Iterable[Outgoing] = ()
) -> Iterator[list[Outgoing]]:
    """Send the records in order, and yield them in parts, each record with `is_done` or a `refusal`.

    Where the server does not say which record it refuses, halving finds it. An empty part is yielded for each
    halving, so that the caller can stop between any two requests. Once the server has forbidden a topic, in
    this call or to one of the records `refused`, that is the answer for the rest of the topic's records.
    """
    parts, forbidden = [records] if records else [], _forbidden_topics(refused)
    while parts:
        part = parts.pop()
        forget_refusals(part)
        for record in part if forbidden else ():
            if not record.is_answered:
                record.refusal = forbidden.get((record.machine, record.type))
        waiting = [each for each in part if not each.is_answered]
        try:
            if waiting:
                send(waiting)
        except SomeRefusedError as error:
            if len(waiting) > 1:
                parts += part[len(part) // 2 :], part[: len(part) // 2]
                part = []
            else:
                waiting[0].refusal = f"the server refuses it: {error}"
                waiting[0].is_unfit = isinstance(error, TooLargeError)
        forbidden |= _forbidden_topics(waiting)
        if unanswered := [each.seq for each in part if not each.is_answered]:
            raise OutageError(f"the server has neither taken nor refused seq {unanswered[0]}")
        yield part


def settle(send: Send, records: list[Outgoing]) -> None:
    """Send the records in order, until each has `is_done` or a `refusal`."""
    for _ in answered(send, records):
        pass


def _has_recovered(send: Send, doubted: list[Outgoing]) -> bool:
    """Send the oldest record in doubt again. It stands for them all, so that they can follow in order."""
    settle(send, doubted[:1])
    return bool(doubted) and doubted[0].is_done


def bad_records(send: Send, records: list[Outgoing]) -> Iterator[list[Outgoing]]:
    """Send the records, and yield those that prove bad. It yields after each request, if only an empty list.

    Any other record that is not done afterwards belongs in the next call, before those that have come since.
    """
    doubted = [each for each in records if each.refusal and not each.is_unfit]
    later = [each for each in records if not each.refusal or each.is_unfit]
    if _has_recovered(send, doubted):
        forget_refusals(doubted)
        doubted, later = [], [each for each in records if not each.is_done]
    elif not later and len(doubted) > 1:
        # The oldest may be truly bad, and hide a recovery. So with nothing new, the others take turns.
        turn = min(range(1, len(doubted)), key=lambda at: doubted[at].turns)
        doubted, later = doubted[:turn], [doubted[turn]]
        later[0].turns += 1
    yield []

    # Whatever the server refuses is in doubt, until the server takes a record that is behind it.
    overtaken: list[Outgoing] = []
    for part in answered(send, later, doubted[:1]):
        for record in part:
            if record.is_done:
                overtaken += doubted
                doubted.clear()
            elif not record.is_unfit:
                doubted.append(record)
        yield [each for each in part if each.is_unfit]
        if part and _has_recovered(send, doubted):
            forget_refusals(records)
            break

    # The server has shown that it works, so what it refuses once more is bad.
    for part in answered(send, overtaken):
        yield [each for each in part if not each.is_done]
