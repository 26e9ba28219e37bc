"""Finds ids that each publisher makes up itself, by an overlap that should be there and is not."""

import numpy as np

from reachmax.notices import Notices
from reachmax.planning.media.log_model import LogModel
from reachmax.planning.media.rate_card import named
from reachmax.planning.sources import SourceIndex

_LARGE_SOURCE_PEOPLE, _LARGE_SOURCE_SHARE = 200, 0.02
_NO_OVERLAP, _OVERLAP_THAT_MUST_SHOW = 0.001, 30


def warn_of_separate_ids(model: LogModel, index: SourceIndex, notices: Notices) -> None:
    """A source's repeats tell how many people it draws from, by Chao's estimate, and so how much overlap to expect."""
    bins, audiences, everyone = model.bins, model.audiences, model.store.n_targets
    people, unshared, once, twice = (
        bins.by_source(each).astype(np.float64)
        for each in (audiences.people, audiences.unshared, *(audiences.people * (bins.counts() == n) for n in (1, 2)))
    )
    smaller = np.minimum(people, everyone - unshared)
    expected = smaller * people / np.maximum(people + once**2 / (2 * twice + 1), 1)
    is_large = people >= max(_LARGE_SOURCE_PEOPLE, min(_LARGE_SOURCE_SHARE * everyone, people.max()))
    is_apart = (people - unshared <= _NO_OVERLAP * smaller) & (expected >= _OVERLAP_THAT_MUST_SHOW)
    if len(sources := np.flatnonzero(is_large & is_apart & (smaller >= _LARGE_SOURCE_PEOPLE))):
        notices.warn(
            f"{named(index, sources[np.argsort(-people[sources], kind='stable')])} "
            f"{'have' if len(sources) > 1 else 'has'} almost no overlap with the other lines. If each publisher makes "
            "up its own ids, one person is counted once on each, and the reach and the gain are too high. Use a log "
            "with one id across publishers, unless these audiences really are separate."
        )
