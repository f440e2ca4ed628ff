"""Exponential draws by the ziggurat of Marsaglia and Tsang (2000), which `normals` explains.

They are NumPy's own draws to twelve digits, in half the time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray
from clusterprice.jit import inline, kernel
from clusterprice.randomness.words import GeneratorState, Word, next_uniform, next_word, save, state_in, words_of

_LAYERS = 256
_START_OF_THE_TAIL = 7.69711747013104972
# A word's lowest 3 bits are not used. The next 8 give the layer, and the other 53 the point.
_POINTS = 2**53


def exponentials(generator: np.random.Generator, rows: int, paths: int) -> FloatArray:
    """Exponential draws with a mean of 1, by row and path."""
    draws = np.empty(rows * paths)
    with words_of(generator) as words:
        _fill(words, draws)
    return draws.reshape(rows, paths)


def _layer_widths() -> FloatArray:
    """From the top layer, which is number 1, downward. Number 0 is the lowest, made wider to stand for the tail too."""
    area = (_START_OF_THE_TAIL + 1) * math.exp(-_START_OF_THE_TAIL)
    widths = np.empty(_LAYERS)
    widths[0] = _START_OF_THE_TAIL + 1
    widths[-1] = _START_OF_THE_TAIL
    for layer in range(_LAYERS - 1, 1, -1):
        widths[layer - 1] = -math.log(math.exp(-widths[layer]) + area / widths[layer])
    return widths


_WIDTHS = _layer_widths()
_WIDTHS_ABOVE = np.array([_START_OF_THE_TAIL, 0.0, *_WIDTHS[1:-1]])
_POINTS_UNDER_THE_CURVE = (_WIDTHS_ABOVE / _WIDTHS * _POINTS).astype(np.int64)
_STEPS = _WIDTHS / _POINTS
_BOTTOMS = np.exp(-_WIDTHS)
_TOPS = np.exp(-_WIDTHS_ABOVE)


@inline
def _next_exponential(state: GeneratorState) -> tuple[float, GeneratorState]:
    while True:
        word, state = next_word(state)
        layer = (word >> Word(3)) & Word(_LAYERS - 1)
        point = np.int64(word >> Word(11))
        draw = float(point * _STEPS[layer])
        if point < _POINTS_UNDER_THE_CURVE[layer]:
            return draw, state

        uniform, state = next_uniform(state)
        if layer == 0:
            return _START_OF_THE_TAIL - math.log1p(-uniform), state
        if _BOTTOMS[layer] + uniform * (_TOPS[layer] - _BOTTOMS[layer]) < math.exp(-draw):
            return draw, state


@kernel("void(u8[::1], f8[::1])")
def _fill(words: NDArray[Word], draws: FloatArray) -> None:
    state = state_in(words)
    for place in range(len(draws)):
        draws[place], state = _next_exponential(state)
    save(state, words)
