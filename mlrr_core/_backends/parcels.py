"""Work, pickled for other processes with its closures."""

import functools
import io
import sys
from typing import Any

import attrs

from mlrr_core._util.errors import MlrrError, describe

_CACHED = type(functools.cache(len))


@attrs.frozen
class Parcel:
    contents: bytes = attrs.field(repr=False)


def packed(work: object) -> Parcel:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: Any) -> Any:
            # A cached function is pickled by name, and a worker cannot import a script's.
            if type(item) is _CACHED and not _is_importable(item):
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    try:
        Pickler(file := io.BytesIO()).dump(work)
    except Exception as error:
        raise MlrrError(
            f"The sampler cannot be sent to another process ({describe(error)}). Let it open any "
            'file or lock when it is called, or use the executor "threads".'
        ) from error
    return Parcel(file.getvalue())


@functools.lru_cache(maxsize=4)  # a few runs may share a worker
def unpacked(parcel: Parcel) -> Any:
    import cloudpickle

    return cloudpickle.loads(parcel.contents)


def _is_importable(function: Any) -> bool:
    name = function.__module__
    return name != "__main__" and name in sys.modules and "<locals>" not in function.__qualname__


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
