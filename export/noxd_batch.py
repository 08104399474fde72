#!/usr/bin/env python3
"""Unpacks a message of the topic noxd/v1/<engine>/batch, for a subscriber that is not noxhub.

    mosquitto_sub -t noxd/v1/truck-7/batch -C 1 -N | noxd_batch.py

prints a line for each message in it: the kind, a space and the JSON. It needs the package zstandard.
docs/mqtt.md describes the format.
"""

import io
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import zstandard

HOLE = b"\x01"
DECIMALS = 8  # a number is an integer count of 1e-8


@dataclass
class Grid:
    """The numbers with at most `digits` significant digits that are multiples of 10**zeros."""

    digits: int
    zeros: int

    def rank(self, number: int) -> int:
        leading = abs(number) // 10**self.zeros
        decades = max(0, len(str(leading)) - self.digits)
        rank = decades * 9 * 10 ** (self.digits - 1) + leading // 10**decades
        return -rank if number < 0 else rank

    def at(self, rank: int) -> int:
        per_decade = 9 * 10 ** (self.digits - 1)
        decades = max(0, (abs(rank) - 10**self.digits) // per_decade + 1)
        number = (abs(rank) - decades * per_decade) * 10 ** (decades + self.zeros)
        return -number if rank < 0 else number


def _text(number: int) -> bytes:
    whole, fraction = divmod(abs(number), 10**DECIMALS)
    return (b"%s%d.%08d" % (b"-" * (number < 0), whole, fraction)).rstrip(b"0").rstrip(b".")


def _key(before: bytes) -> bytes:
    return before.removesuffix(b'":').rpartition(b'"')[2]


def _columns(lines_of: dict[bytes, list[int]], data: bytes) -> Iterator[tuple[bytes, dict[int, int]]]:
    """Gives each key's value on each line that has it."""
    bits, at = "".join(f"{byte:08b}" for byte in data), 0
    changes: list[dict[int, int]] = [{}]  # a guide of 0 is none
    for key, lines in lines_of.items():
        digits, zeros, guide, order = data[at // 8 : at // 8 + 4]
        grid, at, before = Grid(digits, zeros), at + 32, 0
        values: dict[int, int] = {}
        changes.append({})
        for line in lines:
            one = bits.index("1", at)
            at = 2 * one - at + order + 1
            zigzag = int(bits[one:at], 2) - 2**order
            residual = -(zigzag + 1) // 2 if zigzag % 2 else zigzag // 2
            value = grid.at(grid.rank(before + changes[guide].get(line, 0)) + residual)
            if values:
                changes[-1][line] = value - before
            values[line] = before = value
        at += -at % 8
        yield key, values


def unpack(payload: bytes) -> list[tuple[str, bytes]]:
    """Returns each message's kind and its JSON, as it would have been sent alone."""
    content = zstandard.ZstdDecompressor().stream_reader(io.BytesIO(payload), read_across_frames=True).read()
    text, _, data = content.partition(b"\n\n")
    header, *lines = text.split(b"\n")
    if not header.startswith(b"noxd-batch 1 "):
        raise ValueError("it is not a noxd batch of version 1")
    parts = [line.split(HOLE) for line in lines]
    lines_of: dict[bytes, list[int]] = {}
    for line, pieces in enumerate(parts):
        for before in pieces[:-1]:
            lines_of.setdefault(_key(before), []).append(line)
    columns = dict(_columns(lines_of, data))
    messages = []
    for line, pieces in enumerate(parts):
        whole = b"".join(before + _text(columns[_key(before)][line]) for before in pieces[:-1]) + pieces[-1]
        kind, _, message = whole.partition(b" ")
        messages.append((kind.decode(), message))
    return messages


def main() -> None:
    for kind, message in unpack(sys.stdin.buffer.read()):
        sys.stdout.buffer.write(kind.encode() + b" " + message + b"\n")


if __name__ == "__main__":
    main()
