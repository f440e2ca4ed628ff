"""The description of a store's chunks: Zarr's metadata, and the labels of each dimension.

The group's metadata is written last, so no Zarr reader can open a store that is not finished.
"""

import json
import math
import warnings
from typing import Any

import numpy as np

from clusterprice.store.checksums import Stamp, compact_json, stamp
from clusterprice.store.compression import GZIP_LEVEL, NUMBER_BYTES, is_shuffled
from clusterprice.store.layout import GROUP, INVENTORY
from clusterprice.store.manifest import Manifest
from clusterprice.store.objects import Objects
from clusterprice.store.receipts import Inventory

PROVENANCE = {"store_format", "created", "scenario", "versions", "files", "included", "notes"}
"""The entries of the manifest that are attributes of the results too."""


def publish(objects: Objects, manifest: Manifest, cautions: list[str], inputs: dict[str, Stamp]) -> None:
    """Describe the chunks that the tasks wrote, and so finish the store. `inputs` are its inputs' stamps."""
    documents = _describe(manifest, cautions)
    stamps = {key: stamp(documents[key]) for key in sorted(documents)}
    group = documents.pop(GROUP)
    objects.put_all(documents)
    if manifest.store_format > 1:
        inventory = Inventory(run=manifest.run, written=inputs | stamps, warnings=cautions)
        objects.put(INVENTORY, inventory.encode())
    objects.put(GROUP, group)


def _describe(manifest: Manifest, cautions: list[str]) -> dict[str, bytes]:
    import zarr
    from zarr.codecs import BytesCodec

    documents: dict[str, Any] = {}
    provenance = manifest.model_dump(include=PROVENANCE)
    group = zarr.create_group(documents, zarr_format=3, attributes={**provenance, "warnings": cautions})
    lengths = {name: len(dimension.labels) for name, dimension in manifest.dimensions.items()}
    for name, dimension in manifest.dimensions.items():
        # A key that takes a number or a word has all its labels as text.
        is_text = any(isinstance(label, str) for label in dimension.labels)
        labels = np.array(dimension.labels, dtype=np.dtypes.StringDType() if is_text else None)
        attributes = dimension.model_dump(exclude={"labels"})
        group.create_array(
            name,
            data=labels,
            chunks=labels.shape,
            dimension_names=[name],
            attributes=attributes,
            # Else the single label 0 would get no file, and no stamp.
            config={"write_empty_chunks": True},
        )
    for name, array in manifest.arrays.items():
        dims = [*manifest.chunk, *array.dims]
        group.create_array(
            name,
            shape=tuple(lengths[dim] for dim in dims),
            chunks=tuple(manifest.chunk_shape(name)),
            dtype="float64",
            fill_value=np.nan,
            serializer=BytesCodec(endian="little"),
            compressors=_compressors(manifest, name),
            dimension_names=dims,
            attributes=array.model_dump(exclude={"dims"}),
        )
    with warnings.catch_warnings():
        # xarray warns its users of a store without consolidated metadata; zarr warns us of one with it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(documents)
    contents = {key: document.to_bytes() for key, document in documents.items()}
    if manifest.store_format > 1:
        # It holds the scenario, and zarr would give each label of a sweep a line of its own.
        contents[GROUP] = compact_json(json.loads(contents[GROUP])).encode()
    return contents


def _compressors(manifest: Manifest, array: str) -> list[Any]:
    """The codecs that undo `compress_chunk`."""
    from zarr.codecs import BloscCodec, GzipCodec

    gzip = GzipCodec(level=GZIP_LEVEL)
    if not is_shuffled(math.prod(manifest.chunk_shape(array)), manifest.store_format):
        return [gzip]
    return [BloscCodec(cname="blosclz", clevel=1, shuffle="shuffle", typesize=NUMBER_BYTES), gzip]
