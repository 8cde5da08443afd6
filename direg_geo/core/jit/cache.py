"""Compiled kernels on disk: one file for each signature and processor, with a checksum.

Numba's own cache numbers its files through a shared index, so that unlike machines which save at
once get each other's code, and it runs whatever it finds there. Either kills the interpreter.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
from numba.core.caching import CompileResultCacheImpl
from numba.core.serialize import dumps

from direg_geo.core.jit.fallback import dispensable

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SETTINGS = ("BOUNDSCHECK", "OPT", "USING_SVML")  # of numba, which change the code


class KernelCache:
    """Stands in for a dispatcher's cache. An entry that cannot be trusted is compiled again."""

    def __init__(self, function: Callable[..., Any], source_digest: str) -> None:
        self._codec = CompileResultCacheImpl(function)
        self.cache_path = self._codec.locator.get_cache_path()
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        self._compiler = numba.__version__, llvmlite.__version__, sys.version_info[:2], settings
        self._source_digest = source_digest

    def holds(self, signature: Any, context: Any) -> bool:
        return self._read(self._path(signature, context.codegen())) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        code = self._read(self._path(signature, context.codegen()))
        return None if code is None else self._codec.rebuild(context, pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        with dispensable(), suppress(OSError):
            if self._codec.check_cachable(result):
                self._write(
                    self._path(signature, result.codegen), dumps(self._codec.reduce(result))
                )

    def _path(self, signature: Any, codegen: Any) -> Path:
        """The source is not in the name, so that an edit replaces an entry and leaves no litter."""
        key = repr((list(map(str, signature)), codegen.magic_tuple(), self._compiler))
        name = hashlib.sha256(key.encode()).hexdigest()[:20]
        return Path(self.cache_path, f"{self._codec.filename_base}.{name}.nbc")

    def _checksum(self, path: Path, code: bytes) -> bytes:
        return hashlib.sha256(f"{path.name} {self._source_digest}".encode() + code).digest()

    def _read(self, path: Path) -> bytes | None:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return code if checksum == self._checksum(path, code) else None

    def _write(self, path: Path, code: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_name(f"{uuid4().hex}.part")
        try:
            scratch.write_bytes(self._checksum(path, code) + code)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
