"""Uploaded recordings, kept on the kit's disk until they have become runs."""

import asyncio
import hashlib
import re
import secrets
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from starlette.requests import Request

from controller.errors import Refusal
from controller.planning.validation import require_room
from controller.service import Service
from controller.web.file_jobs import Busy
from controller.web.import_models import MAX_IMPORT_BYTES
from controller.web.requests import read_body

FOLDER = "uploads"  # in data_dir, since a Pi's /tmp may be its memory
MAX_KEPT = 6
KEEP_S = 3600.0
UPLOAD_TIMEOUT_S = 1800.0
CHECK_DISK_BYTES = 10_000_000


@dataclass
class Upload:
    path: Path  # none of it comes from the user, but for a plain suffix
    name: str
    sha256: str = ""
    in_use: asyncio.Lock = field(default_factory=asyncio.Lock)
    read_with: object = None  # the choices that gave `found`
    found: dict[str, Any] = field(default_factory=dict)

    @property
    def id(self) -> str:
        return self.path.parent.name


class Uploads:
    """For the server's event loop only."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._folder = service.store.folder.absolute() / FOLDER
        self._kept: dict[str, Upload] = {}
        for left in self._folder.glob("upload-" + "[0-9a-f]" * 32):  # by a daemon that was stopped
            shutil.rmtree(left, ignore_errors=True)

    def find(self, upload_id: str) -> Upload:
        if (upload := self._kept.get(upload_id)) is None:
            raise Refusal("upload: the kit no longer has these files; choose them again")
        return upload

    def drop(self, upload: Upload) -> None:
        self._kept.pop(upload.id, None)
        shutil.rmtree(upload.path.parent, ignore_errors=True)

    async def receive(self, request: Request, name: str) -> Upload:
        self._make_place()
        suffix = re.search(r"\.[A-Za-z][A-Za-z0-9]{0,7}\Z", name)  # a Touchstone file's tells its ports
        path = self._folder / f"upload-{secrets.token_hex(16)}" / f"upload{suffix[0] if suffix else ''}"
        upload = Upload(path, "".join(each if each.isprintable() else " " for each in name).strip() or "upload")
        self._kept[upload.id] = upload
        try:
            async with upload.in_use:
                upload.sha256 = await self._write(request, path)
        except BaseException:
            self.drop(upload)
            raise
        asyncio.get_running_loop().call_later(KEEP_S, self._expire, upload)
        return upload

    async def _write(self, request: Request, path: Path) -> str:
        digest, check_at = hashlib.sha256(), 0
        path.parent.mkdir(parents=True)
        with path.open("wb") as file:
            async for chunk in read_body(request, MAX_IMPORT_BYTES, UPLOAD_TIMEOUT_S):
                if file.tell() >= check_at:
                    require_room(self._service.store, self._service.settings)
                    check_at += CHECK_DISK_BYTES
                digest.update(chunk)
                await asyncio.to_thread(file.write, chunk)
        return digest.hexdigest()

    def _make_place(self) -> None:
        if len(self._kept) < MAX_KEPT:
            return
        if (oldest := next((each for each in self._kept.values() if not each.in_use.locked()), None)) is None:
            raise Busy("the kit is reading other uploads; try again in a moment")
        self.drop(oldest)

    def _expire(self, upload: Upload) -> None:
        if upload.in_use.locked():
            asyncio.get_running_loop().call_later(KEEP_S, self._expire, upload)
        else:
            self.drop(upload)
