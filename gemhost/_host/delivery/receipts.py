"""For a reader that says when it has dealt with its records. Until then they stay unanswered."""

import collections
from collections.abc import Callable, Sized


class Receipts:
    """Where the equipment cannot wait, a record is answered anyway, but only among the first `quota`."""

    def __init__(self, quota: float, on_confirm: Callable[[], None]) -> None:
        self.taken: collections.Counter[object] = collections.Counter()  # from each feed, by the reader
        self.unanswered = 0
        self._confirmed: collections.Counter[object] = collections.Counter()
        self._quota = quota
        self._on_confirm = on_confirm

    def confirm(self, feed: object, count: int) -> None:
        self._confirmed[feed] += count
        self._on_confirm()

    def condition(self, feed: Sized) -> Callable[[bool], bool]:
        """For the record that `feed` has just received. It is told whether the answer is urgent."""
        place = self.taken[feed] + len(feed)
        self._quota -= 1
        self.unanswered += 1
        is_within_quota, is_met = self._quota >= 0, False

        def is_due(is_urgent: bool) -> bool:
            nonlocal is_met
            if not is_met:
                is_met = self._confirmed[feed] >= place or (is_urgent and is_within_quota)
                self.unanswered -= is_met
            return is_met

        return is_due
