"""The kernel of simulated annealing.

A move takes a step away from a funded source (or from none), and gives a step to that source, to another or to none.
Each option's worth gets Gumbel noise times the temperature, and the highest wins. That is a Boltzmann choice.

Overspending has a price instead of being forbidden. The price rises while the plan overspends and falls while it does
not, so the search keeps crossing the budget and can trade one expensive step for several cheap ones. Only plans within
the budget are recorded.

Few sources are worth trying in a given source's place, so each keeps a short list of *substitutes*. Every move also
tries some sources from another list and some at random, and any that does better replaces the weakest on the list.
"""

from typing import NamedTuple

import numpy as np

from reachmax.kernels.jit import shared, solver
from reachmax.model.arrays import Flags, Floats, Ints
from reachmax.objectives.base import State, next_gains
from reachmax.objectives.reversible import shift

SUBSTITUTES, _BORROWED, _AT_RANDOM = 8, 4, 4
OPTIONS = SUBSTITUTES + _BORROWED + _AT_RANDOM + 2
DRAWS = 7  # random numbers for each move

_SHARE_ONLY_GIVING = 0.1
_PRICE_CHANGE = 0.1  # the price's relative change over one move for each funded source
_PRICE_RANGE = 1e6
_SAVING_SHARE = 0.8  # Unspent money is worth this share of the price, which favours cheap steps.
_EVALUATIONS_PER_SHIFT = 3  # Changing a source's units takes as long as this many evaluations of its gain.


class Candidates(NamedTuple):
    """The sources that may change, numbered from 0. Units and money count from the base plan."""

    slot: Ints  # each one's number in the state
    base: Ints
    room: Ints
    cost: Ints
    diminishing: Flags
    visits: Ints  # the work of finding one unit's gain
    unit_visits: Ints  # the work of finding each further unit's gain
    ordinary_visits: int  # A source that takes n times this much work is tried in one move out of n.
    budget: int
    tolerance: float  # Values this close count as equal.


class AnnealingArrays(NamedTuple):
    units: Ints
    best_units: Ints
    funded: Ints  # Only the first `n_funded` are in use.
    substitutes: Ints  # a row for each source, and a last one for moves that take nothing away
    merits: Floats  # scratch: how well each of one source's substitutes did in this move
    gains: Floats  # scratch, as long as the longest step
    noise: Floats


class AnnealingStatus(NamedTuple):
    n_funded: int
    left: int  # ticks, negative while the plan overspends
    advantage: float  # the plan's value minus that of `best_units`
    price: float  # of a tick that is overspent
    usual_ratio: float  # a funded unit's gain per tick
    work: int


class _Step(NamedTuple):
    source: int
    units: int
    gain: float
    worth: float


@solver
def return_to_best(state: State, candidates: Candidates, arrays: AnnealingArrays) -> Floats:
    """Goes back to the best plan, and returns what each source's last unit adds to it."""
    for source in range(len(arrays.units)):
        _set_units(state, candidates, arrays, source, arrays.best_units[source])
    losses = np.zeros(len(arrays.units))
    for source in range(len(arrays.units)):
        units = arrays.units[source]
        if units:
            _set_units(state, candidates, arrays, source, units - 1)
            _evaluate(state, candidates, arrays, source, losses[source : source + 1])
            _set_units(state, candidates, arrays, source, units)
    return losses


@solver
def anneal(
    state: State,
    candidates: Candidates,
    arrays: AnnealingArrays,
    at: AnnealingStatus,
    temperature: float,
    draws: Floats,
    until: int,
) -> AnnealingStatus:
    """Makes a move for each row of uniform draws, or as many as bring the work to `until`."""
    for move in range(len(draws)):
        if at.work >= until:
            break
        at = _update_status(candidates, arrays, _move(state, candidates, arrays, at, temperature, draws[move]))
    return at


@shared
def _move(
    state: State, candidates: Candidates, arrays: AnnealingArrays, at: AnnealingStatus, temperature: float, draw: Floats
) -> AnnealingStatus:
    n_funded, left, advantage, work = at.n_funded, at.left, at.advantage, at.work
    giver = nobody = len(arrays.units)
    taken, place, most_visits = 0, int(draw[1] * n_funded), candidates.ordinary_visits / (1 - draw[6])
    if n_funded and draw[0] >= _SHARE_ONLY_GIVING and candidates.visits[arrays.funded[place]] <= most_visits:
        giver = arrays.funded[place]
        taken = 1 if candidates.diminishing[giver] else 1 + int(draw[2] * arrays.units[giver])
        work += _set_units(state, candidates, arrays, giver, arrays.units[giver] - taken)
        left += taken * candidates.cost[giver]
        if not arrays.units[giver]:
            n_funded -= 1
            arrays.funded[place] = arrays.funded[n_funded]

    first_noise = int(draw[3] * (len(arrays.noise) - OPTIONS))
    own, lender = arrays.substitutes[giver], arrays.substitutes[_lender(arrays, giver, n_funded, draw[4])]
    first_random, ratio = int(draw[5] * nobody), min(at.price, at.usual_ratio)
    chosen = _Step(nobody, 0, 0.0, _money_worth(at, left) + temperature * arrays.noise[first_noise])
    for option in range(OPTIONS - 1):
        if option < SUBSTITUTES:
            source = own[option]
        elif option < SUBSTITUTES + _BORROWED:
            source = lender[(first_noise + option) % SUBSTITUTES]
        elif option < OPTIONS - 2:
            source = (first_random + option) % nobody
        else:
            source = giver
        is_back, merit = option == OPTIONS - 2, -np.inf
        if source == nobody or (option >= SUBSTITUTES and not is_back and _is_listed(own, source)):
            continue
        max_step = _max_step(candidates, arrays, source, left) if is_back or source != giver else 0
        if max_step and candidates.visits[source] <= most_visits:
            gains = arrays.gains[:max_step]
            _evaluate(state, candidates, arrays, source, gains)
            work += candidates.visits[source] + (max_step - 1) * candidates.unit_visits[source]
            step = _best_step(candidates, at, source, gains, left)
            merit = step.gain - ratio * step.units * candidates.cost[source]
            worth = step.worth + temperature * arrays.noise[first_noise + 1 + option]
            if worth > chosen.worth and step.gain > candidates.tolerance:
                chosen = _Step(source, step.units, step.gain, worth)
            for unit in range(taken if is_back else 0):
                advantage -= gains[unit]
        if option < SUBSTITUTES:
            arrays.merits[option] = merit
        elif not is_back:
            _replace_weakest(own, arrays.merits, source, merit, candidates.tolerance)

    if chosen.units:
        if not arrays.units[chosen.source]:
            arrays.funded[n_funded] = chosen.source
            n_funded += 1
        work += _set_units(state, candidates, arrays, chosen.source, arrays.units[chosen.source] + chosen.units)
        left -= chosen.units * candidates.cost[chosen.source]
    work += candidates.ordinary_visits // 4
    return AnnealingStatus(n_funded, left, advantage + chosen.gain, at.price, at.usual_ratio, work)


@shared
def _update_status(candidates: Candidates, arrays: AnnealingArrays, at: AnnealingStatus) -> AnnealingStatus:
    """Adjusts the price, and records the plan if it is the best so far."""
    factor = 1 + _PRICE_CHANGE / max(at.n_funded, 1)
    price = at.price * factor if at.left < 0 else at.price / factor
    price = min(max(price, at.usual_ratio / _PRICE_RANGE), at.usual_ratio * _PRICE_RANGE)
    if at.left < 0 or at.advantage <= candidates.tolerance:
        return AnnealingStatus(at.n_funded, at.left, at.advantage, price, at.usual_ratio, at.work)
    for source in range(len(arrays.units)):
        arrays.best_units[source] = arrays.units[source]
    return AnnealingStatus(at.n_funded, at.left, 0.0, price, at.usual_ratio, at.work + len(arrays.units) // 4)


@shared
def _set_units(state: State, candidates: Candidates, arrays: AnnealingArrays, source: int, units: int) -> int:
    """Returns the work that it took."""
    if units != arrays.units[source]:
        base = candidates.base[source]
        shift(state, candidates.slot[source], base + arrays.units[source], base + units)
        arrays.units[source] = units
    return _EVALUATIONS_PER_SHIFT * candidates.visits[source]


@shared
def _evaluate(state: State, candidates: Candidates, arrays: AnnealingArrays, source: int, gains: Floats) -> None:
    next_gains(state, candidates.slot[source], candidates.base[source] + arrays.units[source], gains)


@shared
def _max_step(candidates: Candidates, arrays: AnnealingArrays, source: int, left: int) -> int:
    """The longest step to consider. A plan may spend at most twice the budget."""
    room = candidates.room[source] - arrays.units[source]
    if candidates.diminishing[source]:
        return int(room > 0 and candidates.cost[source] <= left + candidates.budget)
    return min(room, (left + candidates.budget) // candidates.cost[source])


@shared
def _money_worth(at: AnnealingStatus, left: int) -> float:
    return left * (at.price if left < 0 else _SAVING_SHARE * min(at.price, at.usual_ratio))


@shared
def _best_step(candidates: Candidates, at: AnnealingStatus, source: int, gains: Floats, left: int) -> _Step:
    """The best of the steps that gain anything. Of equal steps the shortest wins."""
    best, gain = _Step(source, 0, 0.0, -np.inf), 0.0
    for unit in range(len(gains)):
        gain += gains[unit]
        worth = gain + _money_worth(at, left - (unit + 1) * candidates.cost[source])
        if best.gain <= candidates.tolerance or worth > best.worth + candidates.tolerance:
            best = _Step(source, unit + 1, gain, worth)
    return best


@shared
def _lender(arrays: AnnealingArrays, giver: int, n_funded: int, draw: float) -> int:
    """The source whose substitutes are tried too: a substitute of the one that gave up a step, or any funded one."""
    if draw < 0.5 or not n_funded:
        return arrays.substitutes[giver, int(2 * draw * SUBSTITUTES) % SUBSTITUTES]
    return arrays.funded[int((2 * draw - 1) * n_funded)]


@shared
def _is_listed(substitutes: Ints, source: int) -> bool:
    count = 0
    for place in range(SUBSTITUTES):
        count += substitutes[place] == source
    return count > 0


@shared
def _replace_weakest(substitutes: Ints, merits: Floats, source: int, merit: float, tolerance: float) -> None:
    weakest = 0
    for place in range(1, SUBSTITUTES):
        if merits[place] < merits[weakest] - tolerance:
            weakest = place
    if merit > merits[weakest] + tolerance:
        substitutes[weakest], merits[weakest] = source, merit
