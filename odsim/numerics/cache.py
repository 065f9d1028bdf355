"""Recent results, kept by key."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cache:
    """`functools.lru_cache`, for values whose key is not the arguments that make them."""

    def __init__(self, size: int | None) -> None:
        self._slot: Callable[[Hashable], list[Any]] = lru_cache(size)(lambda key: [])

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """What `make` gave for `key`, if that was recent enough."""
        slot = self._slot(key)
        if not slot:
            slot.append(make())
        return slot[0]
