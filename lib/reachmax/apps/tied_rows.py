"""Expected counts of trials and successes, where several rows have the same time as a target's first success.

The log does not say which of those rows was the success, or which came after it and so were not trials. But given the
curves, each order of the rows has a known chance. This is the E step of expectation-maximisation.
"""

import numpy as np

from reachmax.apps.exposures import PARTS, Counts
from reachmax.model.arrays import Floats, offsets_of, runs, summed_by

_HIGHEST_CHANCE = 0.999  # keeps the logarithms finite


class TiedRows:
    """Has one entry for each tied row of each case in `Counts.conversions`."""

    def __init__(self, counts: Counts) -> None:
        self._exposures, self._cases = counts.exposures, counts.conversions
        cases, width = counts.conversions, counts.exposures.shape[1]
        self._starts = offsets_of(cases.n_tied)[:-1]
        self._case = np.repeat(np.arange(len(cases.n_tied)), cases.n_tied)
        place = runs(np.zeros_like(cases.n_tied), cases.n_tied)
        # In a random order, this share of the other sources' tied rows comes before the row, on average.
        self._elapsed = (place + 1) / (cases.n_tied[self._case] + 1)
        trial = cases.n_before[self._case] + place
        self._is_counted = trial < width
        self._source = np.searchsorted(counts.keys, cases.source)[self._case]
        self._cell = self._source * width + np.minimum(trial, width - 1)
        self._won = cases.success_parts[self._case] / PARTS

    @property
    def has_ties(self) -> bool:
        return bool(np.any(self._cases.n_tied + self._cases.n_others > 1))

    def even_successes(self) -> Floats:
        """The successes, if each source's share of a success is spread evenly over its tied rows."""
        return self._by_source_and_trial(self._won / self._cases.n_tied[self._case])

    def expected_counts(self, curves: Floats, chance_elsewhere: Floats) -> tuple[Floats, Floats]:
        """The trials and the successes. For each source, `chance_elsewhere` is the mean chance on all the others."""
        chance = np.minimum(curves.ravel()[self._cell], _HIGHEST_CHANCE)
        hazard = -np.log1p(-chance)
        others_chance = np.minimum(chance_elsewhere[self._source], _HIGHEST_CHANCE)
        others_hazard = -np.log1p(-others_chance) * self._cases.n_others[self._case]

        # Where this source won: the chance that each row was the first success, and that it came after that one.
        first = chance * np.exp(-np.minimum(self._sum_before(hazard) + others_hazard * self._elapsed, 500))
        first /= self._sum_of_case(first)
        late = self._won * self._sum_before(first)

        # Where another source won: the chance that its success came before this row.
        total_hazard = self._sum_of_case(hazard) + others_hazard
        lost = self._cases.n_targets[self._case] - self._won
        late += lost * np.expm1(-total_hazard * self._elapsed) / np.expm1(-total_hazard)
        return self._exposures - self._by_source_and_trial(late), self._by_source_and_trial(self._won * first)

    def _sum_before(self, values: Floats) -> Floats:
        """For each row, the sum over the earlier rows of the same case."""
        running = np.cumsum(values) - values
        return running - running[self._starts][self._case]

    def _sum_of_case(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)[self._case]

    def _by_source_and_trial(self, values: Floats) -> Floats:
        sums = summed_by(self._cell[self._is_counted], values[self._is_counted], self._exposures.size)
        return sums.reshape(self._exposures.shape)
