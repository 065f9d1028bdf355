"""Chooses the items that make a target least, within a budget."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import combinations

import numpy as np

Choice = frozenset[str]
_SHORTLIST = 12
_EXCHANGES = 1000  # choices that one round of improvement may try
_LEAST_GAIN = 1e-4  # of the target, for which an exchange is made


class Selection:
    """Items often help only together, so adding them greedily can miss what dropping them finds."""

    def __init__(self, costs: Mapping[str, float], budget: float, target: Callable[[Choice], float]) -> None:
        self._costs = costs
        self._budget = budget
        self._target = target
        self._last_worth: dict[str, float] = {}

    def cost(self, choice: Choice) -> float:
        return sum(self._costs[item] for item in sorted(choice))

    def shrinking(self) -> Iterator[Choice]:
        """All the items, and then what is left as the least useful is dropped in turn."""
        self._last_worth.clear()
        choice = frozenset(self._costs)
        yield choice
        while choice:
            choice -= {self._least_useful(choice)[0]}
            yield choice

    def best(self, shrinking: Iterable[Choice]) -> Choice:
        """The better of dropping and of adding, once each is improved by exchanges."""
        shrunk = next(filter(self._fits, shrinking))
        grown = self._grown()
        return min(self._improved(shrunk), self._improved(grown), key=self._target)

    def _fits(self, choice: Choice) -> bool:
        return self.cost(choice) <= self._budget + 1e-9

    def _grown(self) -> Choice:
        self._last_worth.clear()
        choice: Choice = frozenset()
        while options := [item for item in self._costs.keys() - choice if self._fits(choice | {item})]:
            choice |= {self._most_useful(choice, options)[0]}
        return choice

    def _improved(self, choice: Choice) -> Choice:
        while True:
            best = min(filter(self._fits, self._exchanges(choice)), key=self._target, default=choice)
            if not self._target(best) < self._target(choice) * (1 - _LEAST_GAIN):
                return choice
            choice = best

    def _exchanges(self, choice: Choice) -> Iterator[Choice]:
        """Up to two items are dropped and up to two added, or one of each where that would be too many."""
        self._last_worth.clear()
        inside = self._least_useful(choice)
        outside = self._most_useful(choice, self._costs.keys() - choice)
        most = 2 if (1 + len(inside) ** 2 / 2) * (1 + len(outside) ** 2 / 2) < _EXCHANGES else 1
        for dropped in _subsets(inside, range(most + 1)):
            for added in _subsets(outside, range(1, most + 1)):
                yield (choice - dropped) | added

    def _least_useful(self, choice: Choice) -> list[str]:
        return self._shortlist(choice, choice, descending=False)

    def _most_useful(self, choice: Choice, items: Iterable[str]) -> list[str]:
        return self._shortlist(choice, items, descending=True)

    def _shortlist(self, choice: Choice, items: Iterable[str], descending: bool) -> list[str]:
        """One item changes little what the others are worth, so only the likeliest are weighed again."""

        def last_worth(item: str) -> float:
            return self._last_worth[item] if item in self._last_worth else self._worth(choice, item)

        likely = sorted(sorted(items), key=last_worth, reverse=descending)[:_SHORTLIST]
        return sorted(likely, key=lambda item: self._worth(choice, item), reverse=descending)

    def _worth(self, choice: Choice, item: str) -> float:
        """The logarithm of the target without the item over that with it, for each unit of its cost."""
        without = self._target(choice - {item})
        including = self._target(choice | {item})
        with np.errstate(divide="ignore", invalid="ignore"):  # either may be infinite, or zero
            growth = np.log(np.divide(without, including))
        self._last_worth[item] = float(np.nan_to_num(growth, posinf=1e9, neginf=-1e9)) / self._costs[item]
        return self._last_worth[item]


def _subsets(items: list[str], sizes: range) -> list[Choice]:
    return [frozenset(subset) for size in sizes for subset in combinations(items, size)]
