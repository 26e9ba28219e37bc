"""Generated impression logs whose truth is known, and slow, obvious references for `media`."""

from collections import Counter

import numpy as np
from numpy.polynomial import polynomial

import reachmax

WORKED_LOG = {"source": ["tv"] * 6 + ["web"] * 4, "target": list("aaabbc" + "cdee")}
WORKED_RATES = {"source": ["tv", "web"], "cpm": [20, 5]}


def worked(log=WORKED_LOG, sources=WORKED_RATES, **options):
    return reachmax.media(log, sources=sources, **options)


def market(seed, n_people=3000, n_sources=6, each=2.0):
    """Each person's expected impressions on each source, and a rate card."""
    random = np.random.default_rng(seed)
    taste = random.dirichlet(np.full(3, 0.5), n_people) @ random.dirichlet(np.full(n_sources, 0.7), 3)
    evenness = random.uniform(0.3, 2, n_sources)
    rates = taste * random.gamma(evenness, 1 / evenness, taste.shape) * random.lognormal(0, 0.8, (n_people, 1))
    card = {"source": [f"s{n:03d}" for n in range(n_sources)], "cpm": random.lognormal(2, 0.6, n_sources).round(2)}
    return rates * each / rates.sum(axis=1).mean(), card


def drawn(rates, seed):
    """The counts of one period. Every source shows at least one impression."""
    counts = np.random.default_rng(seed).poisson(rates)
    counts[0] = np.maximum(counts[0], counts.sum(axis=0) == 0)
    return counts


def as_log(counts):
    person, source = np.nonzero(counts)
    repeats = counts[person, source]
    names = np.array([f"s{n:03d}" for n in range(counts.shape[1])])
    return {"source": names[np.repeat(source, repeats)].tolist(), "target": np.repeat(person, repeats)}


def units_of(result, card):
    return np.array([result.allocation.get(name, 0) for name in card["source"]])


def reach(counts, kept, frequency=1, weights=1.0):
    if frequency == 1:
        return float(np.sum(weights * (1 - np.prod((1 - kept) ** counts, axis=1))))
    return sum(
        weight * (1 - _chances(row, kept)[:frequency].sum())
        for (row, weight), times in Counter(
            zip(map(tuple, counts), np.broadcast_to(weights, len(counts)), strict=True)
        ).items()
        for weight in [weight * times]
    )


def _chances(counts, kept):
    product = np.ones(1)
    for count, chance in zip(counts, kept, strict=True):
        product = np.convolve(product, polynomial.polypow([1 - chance, chance], int(count), maxpower=10_000))
    return product
