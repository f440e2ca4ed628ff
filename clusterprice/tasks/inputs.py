"""A scenario's data files as the store holds them, so that no worker needs the files."""

from clusterprice.errors import PermanentError
from clusterprice.readers.inputs import Data, FileInputs, Reader
from clusterprice.store.manifest import Manifest
from clusterprice.store.objects import Objects
from clusterprice.store.store import INPUTS
from clusterprice.store.workspace import StoredWorkspace, Writer


def store_inputs(objects: Objects, manifest: Manifest, inputs: FileInputs) -> None:
    writer = Writer(objects)
    workspace = StoredWorkspace(objects, writer, INPUTS)
    for number, request in enumerate(manifest.requests):
        workspace.put(f"{manifest.run}-{number}", inputs.loaded[request].arrays)
    writer.flush()


class StoredInputs:
    def __init__(self, objects: Objects, manifest: Manifest) -> None:
        self._manifest, self._workspace = manifest, StoredWorkspace(objects, Writer(objects), INPUTS)
        self._loaded: dict[str, Data] = {}

    def load(self, request: str, read: Reader, file: str, options: dict[str, str | None]) -> Data:
        if request not in self._manifest.requests:
            raise PermanentError(f"the store holds no copy of {file}")
        if request not in self._loaded:
            key = f"{self._manifest.run}-{self._manifest.requests.index(request)}"
            self._loaded[request] = Data(next(self._workspace.get([key])))
        return self._loaded[request]
