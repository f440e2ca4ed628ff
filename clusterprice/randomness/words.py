"""NumPy's SFC64 generator inside a kernel, which spares each word a call through a pointer."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from clusterprice.jit import inline

Word = np.uint64
GeneratorState = tuple[Word, Word, Word, Word]


@contextmanager
def words_of(generator: np.random.Generator) -> Iterator[NDArray[Word]]:
    """Its state, for a kernel to draw from. The generator then goes on from where the kernel has left that."""
    saved = generator.bit_generator.state
    assert saved["bit_generator"] == "SFC64"
    yield saved["state"]["state"]
    generator.bit_generator.state = saved


@inline
def state_in(words: NDArray[Word]) -> GeneratorState:
    return words[0], words[1], words[2], words[3]


@inline
def save(state: GeneratorState, words: NDArray[Word]) -> None:
    for place in range(len(state)):
        words[place] = state[place]


@inline
def next_word(state: GeneratorState) -> tuple[Word, GeneratorState]:
    """One step of Doty-Humphrey's Small Fast Chaotic generator."""
    a, b, c, counter = state
    word = a + b + counter
    rotated = (c << Word(24)) | (c >> Word(40))
    return word, (b ^ (b >> Word(11)), c + (c << Word(3)), rotated + word, counter + Word(1))


@inline
def next_uniform(state: GeneratorState) -> tuple[float, GeneratorState]:
    """NumPy's own, bit for bit."""
    word, state = next_word(state)
    # A signed number becomes a float in one instruction.
    return float(np.int64(word >> Word(11))) * 2.0**-53, state
