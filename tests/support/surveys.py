"""Generated surveys of which options each person would take, and their best picks by brute force."""

import itertools

import numpy as np


def survey(n_options, n_people, seed, is_weighted=False, share=0.25):
    draw = np.random.default_rng(seed)
    ticks = draw.random((n_options, n_people)) < share
    weights = draw.lognormal(size=n_people) if is_weighted else np.ones(n_people)
    option, person = np.nonzero(ticks)
    tables = {"edges": {"source": [f"o{number:02}" for number in option], "target": person}}
    if is_weighted:
        tables["targets"] = {"target": np.unique(person), "weight": weights[np.unique(person)]}
    return ticks, weights, tables


def best_picks(ticks, weights, count):
    """Every pick's reach, frequency and options: by reach, then by frequency, then by name."""
    picks = []
    for options in itertools.combinations(range(len(ticks)), count):
        contacts = ticks[list(options)].sum(axis=0)
        reach = weights[contacts > 0].sum()
        picks.append((reach, weights @ contacts / reach, [f"o{number:02}" for number in options]))
    return sorted(picks, key=lambda pick: (-pick[0], -pick[1]))
