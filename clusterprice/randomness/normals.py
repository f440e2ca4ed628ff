"""Normal draws by the ziggurat of Marsaglia and Tsang (2000), from the words of NumPy's SFC64 generator.

They are NumPy's own draws to twelve digits. NumPy calls its generator through a pointer for each word, and here the
two are one loop, which takes less than half the time.

The ziggurat covers the right half of the bell curve with layers of equal area. A word picks a layer and a point along
it. Nearly always that point is under the layer above too, so it is under the curve, and is the draw.
"""

import math

import numpy as np
from numpy.typing import NDArray

from clusterprice.arrays import FloatArray
from clusterprice.jit import inline, kernel
from clusterprice.randomness.words import GeneratorState, Word, next_uniform, next_word, save, state_in, words_of

_LAYERS = 256
_START_OF_THE_TAIL = 3.6541528853610088
# A word's lowest 8 bits give the layer, the next the sign, and the 52 after that the point.
_POINTS = 2**52


def fill_with_normals(generator: np.random.Generator, rows: FloatArray) -> None:
    """Overwrite the array with standard normal draws, row by row."""
    with words_of(generator) as words:
        _fill(words, rows)


@inline
def _bell(x: float) -> float:
    return math.exp(-x * x / 2)


def _layer_widths() -> FloatArray:
    """From the top layer, which is number 1, downward. Number 0 is the lowest, made wider to stand for the tail too."""
    tail_area = math.sqrt(math.pi / 2) * math.erfc(_START_OF_THE_TAIL / math.sqrt(2))
    area = _START_OF_THE_TAIL * _bell(_START_OF_THE_TAIL) + tail_area
    widths = np.empty(_LAYERS)
    widths[0] = area / _bell(_START_OF_THE_TAIL)
    widths[-1] = _START_OF_THE_TAIL
    for layer in range(_LAYERS - 1, 1, -1):
        top = _bell(widths[layer]) + area / widths[layer]
        widths[layer - 1] = math.sqrt(-2 * math.log(top))
    return widths


_WIDTHS = _layer_widths()
_WIDTHS_ABOVE = np.array([_START_OF_THE_TAIL, 0.0, *_WIDTHS[1:-1]])
_POINTS_UNDER_THE_CURVE = (_WIDTHS_ABOVE / _WIDTHS * _POINTS).astype(np.int64)
# By a word's lowest 9 bits: the distance between points, with the sign.
_SIGNED_STEPS = np.concatenate([_WIDTHS, -_WIDTHS]) / _POINTS
_BOTTOMS = np.array([_bell(width) for width in _WIDTHS])
_TOPS = np.array([_bell(width) for width in _WIDTHS_ABOVE])


@inline
def _next_in_the_tail(state: GeneratorState) -> tuple[float, GeneratorState]:
    """Marsaglia's (1964) method."""
    while True:
        first, state = next_uniform(state)
        second, state = next_uniform(state)
        excess = -math.log1p(-first) / _START_OF_THE_TAIL
        if -2 * math.log1p(-second) > excess * excess:
            return _START_OF_THE_TAIL + excess, state


@inline
def _point_of(word: Word) -> tuple[Word, np.int64, float]:
    """The layer, the point along it, and the draw that it stands for."""
    layer = word & Word(_LAYERS - 1)
    point = np.int64((word >> Word(9)) & Word(_POINTS - 1))
    return layer, point, float(point * _SIGNED_STEPS[word & Word(2 * _LAYERS - 1)])


@inline
def _fill_while_sure(draws: FloatArray, state: GeneratorState) -> tuple[int, Word, GeneratorState]:
    """The number of points in a row that are under the layer above, and the word that comes after them.

    This loop calls nothing, so all that it needs stays in the processor's registers.
    """
    word = Word(0)
    for place in range(len(draws)):
        word, state = next_word(state)
        layer, point, draws[place] = _point_of(word)
        if point >= _POINTS_UNDER_THE_CURVE[layer]:
            return place, word, state
    return len(draws), word, state


@kernel("void(u8[::1], f8[:, ::1])")
def _fill(words: NDArray[Word], rows: FloatArray) -> None:
    state = state_in(words)
    draws = rows.reshape(-1)
    filled, word, state = _fill_while_sure(draws, state)
    while filled < len(draws):
        layer, point, draw = _point_of(word)
        if layer == 0:
            size, state = _next_in_the_tail(state)
            # NumPy takes the sign from this bit.
            is_negative = (point >> 8) & 1
            draws[filled] = -size if is_negative else size
            filled += 1
        else:
            uniform, state = next_uniform(state)
            height = _BOTTOMS[layer] + uniform * (_TOPS[layer] - _BOTTOMS[layer])
            if height < _bell(draw):
                filled += 1
        more, word, state = _fill_while_sure(draws[filled:], state)
        filled += more
    save(state, words)
