"""A store as a Zarr group.

The group's metadata is written last, so no Zarr reader can open a store that is not finished.
"""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from clusterprice.store.chunks import GZIP_LEVEL
from clusterprice.store.manifest import Manifest
from clusterprice.store.objects import Objects

if TYPE_CHECKING:
    import xarray as xr

GROUP = "zarr.json"
_LOADED_BYTES = 64_000_000


def publish(objects: Objects, manifest: Manifest, cautions: list[str]) -> None:
    """Describe the chunks that the tasks wrote, and so finish the store."""
    import zarr
    from zarr.codecs import BytesCodec, GzipCodec

    documents: dict[str, Any] = {}
    provenance = manifest.model_dump(
        include={"store_format", "created", "scenario", "versions", "files", "included", "notes"}
    )
    group = zarr.create_group(documents, zarr_format=3, attributes={**provenance, "warnings": cautions})
    lengths = {name: len(dimension.labels) for name, dimension in manifest.dimensions.items()}
    for name, dimension in manifest.dimensions.items():
        text = isinstance(dimension.labels[0], str)
        labels = np.array(dimension.labels, dtype=np.dtypes.StringDType() if text else None)
        attributes = dimension.model_dump(exclude={"labels"})
        group.create_array(name, data=labels, chunks=labels.shape, dimension_names=[name], attributes=attributes)
    for name, array in manifest.arrays.items():
        dims = [*manifest.chunk, *array.dims]
        group.create_array(
            name,
            shape=tuple(lengths[dim] for dim in dims),
            chunks=tuple(manifest.chunk.get(dim, lengths[dim]) for dim in dims),
            dtype="float64",
            fill_value=np.nan,
            serializer=BytesCodec(endian="little"),
            compressors=GzipCodec(level=GZIP_LEVEL),
            dimension_names=dims,
            attributes=array.model_dump(exclude={"dims"}),
        )
    with warnings.catch_warnings():
        # xarray warns its users of a store without consolidated metadata; zarr warns us of one with it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(documents)
    root = documents.pop(GROUP)
    list(objects.map(lambda key: objects.put(key, documents[key].to_bytes()), documents))
    objects.put(GROUP, root.to_bytes())


def open_dataset(objects: Objects, load: bool = False) -> "xr.Dataset":
    """Small results are read at once, and large ones as they are used, unless `load` is set."""
    import xarray as xr
    from zarr.storage import ObjectStore

    source = objects.folder or ObjectStore(objects.backend, read_only=True)
    dataset: xr.Dataset = xr.open_zarr(source, chunks=None, consolidated=True, zarr_format=3)
    return dataset.load() if load or dataset.nbytes <= _LOADED_BYTES else dataset
