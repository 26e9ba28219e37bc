"""The traits of real logs that `generate --messy` adds: missing ids, renewed cookies, caps and pages with two slots.

Sites take turns, in the order of their popularity: a plain one, one with two slots, one with a cap, and a plain one.
"""

import numpy as np

from reachmax.apps.ad_server import CAMPAIGN_SECONDS, Placements
from reachmax.model.arrays import Flags, Floats, Ints

_SITE_KINDS, _TWO_SLOTS, _CAPPED = 4, 1, 2
_CAP = 3
_MIN_WITHOUT_ID, _MAX_WITHOUT_ID = 0.1, 0.55
_RENEWING_SHARE, _COOKIE_SECONDS = 1 / 3, 7 * 86_400


def pair_slots(rows: Placements, people: Ints) -> None:
    """On sites with two slots, every second impression moves to the page of the one before, a second later."""
    paired = np.flatnonzero(rows.site % _SITE_KINDS == _TWO_SLOTS)
    paired = paired[np.argsort(rows.site[paired], kind="stable")]
    first, second = paired[:-1:2], paired[1::2]
    rows.second[first] = np.minimum(rows.second[first], CAMPAIGN_SECONDS - 2)
    people[second], rows.site[second], rows.second[second] = people[first], rows.site[first], rows.second[first] + 1


def has_no_id(favourite_site: Ints, draws: Floats) -> Flags:
    """The chance depends on a person's favourite site, so that sites differ in their share of ids."""
    place_in_range = (favourite_site + 1) * 0.618 % 1
    return draws < _MIN_WITHOUT_ID + (_MAX_WITHOUT_ID - _MIN_WITHOUT_ID) * place_in_range


def cookie_numbers(second: Ints, draws: Floats) -> Ints:
    """How often the person's id has been renewed by then. Those who renew it do so weekly, each at their own hour."""
    renewals = (second / _COOKIE_SECONDS + draws / _RENEWING_SHARE).astype(np.int64)
    return np.where(draws < _RENEWING_SHARE, renewals, 0)


def over_the_cap(rows: Placements, ids: Ints, has_id: Flags) -> Ints:
    """The rows that come after an id's last allowed impression on a site with a cap."""
    capped = np.flatnonzero((rows.site % _SITE_KINDS == _CAPPED) & has_id)
    capped = capped[np.lexsort((rows.second[capped], ids[capped], rows.site[capped]))]
    earlier, later = capped[:-_CAP], capped[_CAP:]
    return later[(rows.site[earlier] == rows.site[later]) & (ids[earlier] == ids[later])]


def move_to_plain_sites(rows: Placements, chosen: Ints) -> None:
    """What a cap holds back is delivered on another site, so that the log keeps its number of rows."""
    rows.site[chosen] -= _CAPPED
