"""The random numbers of risk-neutral paths: plain draws, or Sobol points for the paths' broad shape.

The paths come in sections, which are independent of each other and so give the standard errors. With Sobol points
each section is made of *runs*, and a run is one set of points with a scrambling of its own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clusterprice.arrays import FloatArray
from clusterprice.randomness.sobol import scrambled_normals
from clusterprice.randomness.streams import BLOCK, Purpose, Streams
from clusterprice.risk.estimate import REPLICATES, SECTIONS, Sections

_DIMENSIONS = 64
_MOST_COMPONENTS = 16
# In a longer run, the plain draws beyond the components would be nearly all of the error.
_LONGEST_RUN = 1024
# No block of plain paths has this place, so those and Sobol paths never share a draw.
_SOBOL = 2**31
PATHS_TO_A_SAMPLE = 16
"""So many paths value one sample of a book."""


class Block(NamedTuple):
    """Paths that are drawn together."""

    streams: Streams
    paths: range


@dataclass(frozen=True)
class Draws:
    streams: Streams
    sections: Sections
    sobol_motions: int
    """How many of the market's Brownian motions take Sobol points. With none, the draws are plain."""

    @classmethod
    def of_a_value(cls, streams: Streams, paths: int, sobol_motions: int) -> "Draws":
        """Longer runs are more even, so Sobol points come in fewer sections."""
        return cls(streams, Sections(paths, REPLICATES if sobol_motions else SECTIONS), sobol_motions)

    def blocks(self, paths: range | None = None) -> Iterator[Block]:
        """Those of all paths, or of some that begin on a block's edge."""
        paths = paths or range(self.sections.paths)
        for first in paths[::BLOCK]:
            own_paths = range(first, min(first + BLOCK, paths.stop))
            streams = self._own_streams.at(first // BLOCK)
            if self.sobol_motions:
                streams = replace(streams, components=self._components(own_paths))
            yield Block(streams, own_paths)

    def sample_groups(self, paths: range) -> Iterator[range]:
        """A block's paths, in the groups that each value one sample of a book. None spans two sections."""
        for _, within in self._by_section(paths):
            count = math.ceil(len(within) / PATHS_TO_A_SAMPLE)
            edges = [within.start + number * len(within) // count for number in range(count + 1)]
            yield from (range(first, last) for first, last in pairwise(edges))

    def sample_generator(self, group: range, *place: int) -> np.random.Generator:
        """That which draws the sample of one of those groups."""
        return self._own_streams.at(group.start, *place).generator(Purpose.SAMPLES)

    @property
    def _own_streams(self) -> Streams:
        """Sobol paths move to other sections as their number changes, so it is part of their place."""
        return self.streams.at(_SOBOL, self.sections.paths) if self.sobol_motions else self.streams

    def _by_section(self, paths: range) -> Iterator[tuple[range, range]]:
        """Each section that has some of these paths, with those that it has."""
        touched = self.sections.touched_by(paths)
        for first, last in pairwise(self.sections.edges[touched.start : touched.stop + 1].tolist()):
            yield range(first, last), range(max(first, paths.start), min(last, paths.stop))

    def _components(self, paths: range) -> FloatArray:
        """By motion, component and path. The first dimensions are the most even, so the motions take them in turn."""
        components = min(max(_DIMENSIONS // self.sobol_motions, 1), _MOST_COMPONENTS)
        dimensions = components * self.sobol_motions
        normals = []
        for section, within in self._by_section(paths):
            first_run = within.start - (within.start - section.start) % _LONGEST_RUN
            for first in range(first_run, within.stop, _LONGEST_RUN):
                points = min(_LONGEST_RUN, section.stop - first)
                wanted = slice(max(within.start - first, 0), min(within.stop - first, points))
                generator = self._own_streams.at(first).generator(Purpose.SCRAMBLING)
                normals.append(scrambled_normals(generator, dimensions, points, wanted))
        by_component = np.hstack(normals).reshape(components, self.sobol_motions, len(paths))
        return np.ascontiguousarray(by_component.swapaxes(0, 1))
