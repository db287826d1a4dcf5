"""A space of configurations, its numbering, and random pairs from it."""

import hashlib
import math
import operator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from toposweep.core.model.configuration import Configuration


@dataclass(frozen=True)
class Space:
    """The configurations of `least` to `most` links.

    They are numbered by M and then in mixed radix: each digit tells which free endpoint the first free one takes.
    """

    least: int
    most: int

    @cached_property
    def _sizes(self) -> list[int]:
        """(2M − 1)!! for each M."""
        return list(accumulate(range(1, 2 * self.most, 2), operator.mul))[self.least - 1 :]

    @cached_property
    def size(self) -> int:
        return sum(self._sizes)

    def configuration(self, number: int) -> Configuration:
        """The configuration with this number. Python's integers make it work at any M."""
        M = self.least
        while number >= self._sizes[M - self.least]:
            number -= self._sizes[M - self.least]
            M += 1
        digits = []
        for radix in range(1, 2 * M, 2):
            number, digit = divmod(number, radix)
            digits.append(digit)
        free, partner = list(range(2 * M)), [0] * (2 * M)
        for digit in reversed(digits):
            i, j = free.pop(0), free.pop(digit)
            partner[i], partner[j] = j, i
        return Configuration(tuple(partner))

    def pair(self, number: int) -> tuple[Configuration, Configuration]:
        """The ordered pair of distinct configurations with this number, below size × (size − 1)."""
        source, target = divmod(number, self.size - 1)
        return self.configuration(source), self.configuration(target + (target >= source))

    def other_than(self, fixed: Configuration, number: int) -> Configuration:
        """The configuration with this number, below size − 1, among those that differ from one."""
        other = self.configuration(number)
        return self.configuration(self.size - 1) if other == fixed else other

    def random_other(self, fixed: Configuration, seed: int, draw: int) -> Configuration:
        """One uniform draw among those that differ from `fixed`. None comes twice until all have come."""
        lap, number = divmod(draw, self.size - 1)
        key = f"{self.least} {self.most} {seed} {lap} {fixed}".encode()
        return self.other_than(fixed, _shuffled(number, self.size - 1, key))

    def random_pair(self, seed: int, draw: int) -> tuple[Configuration, Configuration]:
        """The pair of one uniform draw. No pair comes twice until all have come."""
        pairs = self.size * (self.size - 1)
        lap, number = divmod(draw, pairs)
        return self.pair(_shuffled(number, pairs, f"{self.least} {self.most} {seed} {lap}".encode()))


def _shuffled(number: int, size: int, key: bytes) -> int:
    """Where a keyed shuffle of range(size) takes `number`: a Feistel network, applied until it lands in range."""
    side = math.isqrt(size - 1) + 1
    width = side.bit_length() // 8 + 8
    while True:
        left, right = divmod(number, side)
        for turn in range(8):
            noise = hashlib.shake_128(b"%b %d %b" % (key, turn, right.to_bytes(width))).digest(width)
            left, right = right, (left + int.from_bytes(noise)) % side
        number = left * side + right
        if number < size:
            return number
