"""Let Zarr read from a URL through `Remote`, whose errors never show credentials."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest


class RemoteStore(Store):
    """A store that can only be read."""

    supports_writes = supports_deletes = False
    supports_listing = True
    # A chunk that is larger than a block of rows is asked for several times in a row.
    _last: tuple[object, object, bytes] = None, None, b""

    def __init__(self, folder: Any) -> None:
        super().__init__(read_only=True)
        self.folder = folder

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and self.folder == other.folder

    def __repr__(self) -> str:
        return str(self.folder)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        start = stop = None
        if isinstance(byte_range, RangeByteRequest):
            start, stop = byte_range.start, byte_range.end
        elif isinstance(byte_range, OffsetByteRequest):
            start = byte_range.offset
        elif isinstance(byte_range, SuffixByteRequest):
            start = -byte_range.suffix
        owner, request, content = RemoteStore._last
        if owner is self and request == (key, start, stop):
            return prototype.buffer.from_bytes(content)
        try:
            content = await asyncio.to_thread((self.folder / key).read_bytes, start, stop)
        except FileNotFoundError:
            return None
        RemoteStore._last = self, (key, start, stop), content
        return prototype.buffer.from_bytes(content)

    async def get_partial_values(self, prototype: Any, key_ranges: Iterable[Any]) -> list[Any]:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return bool(await asyncio.to_thread((self.folder / key).is_file))

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for entry in await asyncio.to_thread((self.folder / prefix).iterdir):
            yield entry.name

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for file in await asyncio.to_thread((self.folder / prefix).rglob, "*"):
            yield str(file.relative_to(self.folder))

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def set(self, key: str, value: Any) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()
