"""The newest value of each field of an input, and how old each is."""

import math
from collections.abc import Sequence

from rsic_ros.supervision.timeline import EPSILON, Now

FOREIGN = 30.0
"""Seconds. Stamps that never came closer than this to our clock are another clock's."""
SET_BACK = 600.0
"""Seconds. No link holds a stream up for so long: its publisher's clock was set back."""
STEP = 1.0
"""Seconds by which two readings of one clock's offset may differ, unless that clock stepped."""
FROZEN = 'repeats one stamp: its driver is frozen, restart it'
RELAYED = (
    "repeats one stamp, so its source has ended or hangs: Nav2's velocity smoother does so after "
    'each goal'
)


class Inputs:
    """Merges messages that each carry some of the fields."""

    def __init__(self, names: Sequence[str], topics: Sequence[str], repeated: str = FROZEN) -> None:
        """`topics` says where each field comes from, and `repeated` what a repeated stamp means."""
        self.names, self.topics, self._repeated = names, topics, repeated
        self.values = [math.nan] * len(names)
        self.times = [-math.inf] * len(names)
        """When each value was measured: by its stamp if that can be used, else on arrival."""
        self.lags = [0.0] * len(names)
        """Our clock less each value's stamp, on arrival."""
        self.stamps = [0.0] * len(names)
        self.foreign = [False] * len(names)
        """Whether each value's stamp is another clock's, and so says nothing of its age."""
        self._matched = [False] * len(names)
        self._offered = [(0.0, 0.0, -math.inf)] * len(names)
        """The stamp, lag and arrival of each field's last message, even if that was not taken."""
        self._offset = 0.0
        self._arrivals = [-math.inf] * len(names)
        self._frozen = [False] * len(names)

    def update(
        self,
        values: Sequence[float | None],
        stamp: float,
        now: Now,
        first: int = 0,
        use_stamps: bool = True,
    ) -> bool:
        """Take in the fields from `first` on, None for absent, and return whether any was news.

        A stamp of 0 is no stamp. A repeated stamp does not make a field any younger.
        """
        lag = now.ros - stamp if stamp and use_stamps else 0.0
        if abs(now.ros - now.time - self._offset) > STEP:
            # Our own clock stepped, so what matched it need not any longer.
            self._matched = [False] * len(self.names)
        self._offset = now.ros - now.time
        news = False
        for i, value in enumerate(values, first):
            if value is None:
                continue
            foreign = self._is_foreign(i, stamp, lag, now)
            measured = now.time if foreign or lag < 0 else now.time - lag
            if stamp < self.stamps[i] and measured < self.times[i]:
                continue
            self._frozen[i] = stamp != 0 and stamp == self.stamps[i]
            # Only a second stamp shows that another clock runs, and is no driver frozen long ago.
            if not self._frozen[i] and not (foreign and self.stamps[i] == 0):
                self.times[i] = max(self.times[i], measured)
                news = True
            self.values[i], self.lags[i], self.foreign[i] = value, lag, foreign
            self.stamps[i], self._arrivals[i] = stamp, now.time
        return news

    def _is_foreign(self, i: int, stamp: float, lag: float, now: Now) -> bool:
        """Return whether a stamp is another clock's. Where stamps have matched ours, it is old."""
        last_stamp, last_lag, _ = self._offered[i]
        self._offered[i] = (stamp, lag, now.time)
        if abs(lag) <= FOREIGN:
            self._matched[i] = self._matched[i] or stamp != 0
            return False
        runs_on = stamp > last_stamp and abs(lag - last_lag) < STEP
        if lag > SET_BACK and runs_on:
            self._matched[i] = False
        return lag < 0 or not self._matched[i]

    def stale(self, now: Now, timeout: float) -> list[int]:
        """Return the fields that are too old. Those never heard count only if none was."""
        limit = now.time - timeout - EPSILON
        if min(self.times) >= limit:
            return []
        heard = [i for i, arrival in enumerate(self._arrivals) if arrival > -math.inf]
        return [i for i in heard or range(len(self.times)) if self.times[i] < limit]

    def invalid(self) -> list[int]:
        """Return the fields that were never heard or are not finite."""
        return [i for i, value in enumerate(self.values) if not math.isfinite(value)]

    def explain(self, fields: Sequence[int], now: Now, timeout: float) -> str:
        """Say what is wrong with these stale or invalid fields, and what to do."""
        groups: dict[tuple[str, str], list[str]] = {}
        for i in fields:
            groups.setdefault((self.topics[i], self._fault(i, now, timeout)), []).append(
                self.names[i]
            )
        return '; '.join(
            f'{topic} {fault}'
            if len(names) == self.topics.count(topic)
            else f'{", ".join(names)} on {topic} {fault}'
            for (topic, fault), names in groups.items()
        )

    def _fault(self, i: int, now: Now, timeout: float) -> str:
        silence = now.time - self._arrivals[i]
        if math.isinf(silence):
            return 'has not been heard: check its publisher, the topic and the joints or frames'
        if now.time - self.times[i] <= timeout:
            return 'is not finite: check its publisher'
        _, lag, offered = self._offered[i]
        # An age is part stamp and part silence, and the greater part is the cause.
        if self._frozen[i] and silence <= min(timeout, self._arrivals[i] - self.times[i]):
            return self._repeated
        if now.time - offered <= min(timeout, lag) and lag > 0 and not self.foreign[i]:
            return (
                f'is stamped {lag:.2f} s in the past: look for a slow link, '
                'synchronise the clocks, or set use_stamps to false'
            )
        return f'has been silent for {silence:.2f} s: check its publisher and the link'
