"""Other values for a solver's data: --data NAME=FILE, and arrays from Python."""

import contextlib
import os
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import InputError
from ...model import Data, Model, Origin, Reading
from ...parallel.world import World
from ...printing import extent_text
from .files import read_values, take_array
from .values import DataError, Values

_SLACK = 1e-9  # of the data's width: rounding at their ends is no gap


def replace_data(model: Model, given: Mapping[str, Any], world: World) -> Model:
    """Collective. Each of `given` is a path or an array."""
    data = {each.name: each for each in model.data}
    for name, source in given.items():
        if name not in data:
            known = f"it has {', '.join(data)}" if data else "it has none"
            raise InputError(f"--data: the spec has no data {name!r}; {known}")
        data[name] = _replace(data[name], source, world)
    return model._replace(data=[*data.values()])


def _replace(data: Data, source: Any, world: World) -> Data:
    """The first rank on each host reads a file, and leaves its values where all can map them."""
    hosts = world.gather(os.uname().nodename)
    first, is_file = hosts.index(hosts[world.rank]), isinstance(source, str | os.PathLike)
    with contextlib.ExitStack() as stack:
        complaint, found, path = None, None, ""
        try:
            if world.rank == first or not is_file:
                values = _load(data.reading, source)
                found = values.describe(data.kind)
                found["extent"] = _place(data, values)
            if world.rank == first:
                scratch = stack.enter_context(tempfile.NamedTemporaryFile(prefix="pfdgen-"))
                scratch.write(values.array.data)
                scratch.flush()
                path = scratch.name
        except DataError as error:
            complaint = f"--data {data.name}: {error}"
        world.refuse(complaint)
        everyone = world.gather((found, path))
        if len({(each["shape"], each["sha256"]) for each, _ in everyone if each}) > 1:
            raise InputError(f"--data {data.name}: differs between ranks; give each the whole")
        found, path = everyone[first]
        file = _hold(path)
        world.sum(0)  # all have opened it, so its name can go
    assert found is not None
    return data._replace(**found, file=file)


def _load(reading: Reading, source: Any) -> Values:
    if isinstance(source, str | os.PathLike):
        return read_values(reading, Path(source))
    return take_array(reading, source, Origin("the array", False))


def _place(data: Data, values: Values) -> list[list[float]]:
    """The compiled search for gaps knows the spec's extent, so another must not leave more."""
    if (axes := values.array.ndim) != len(data.shape):
        cause = f"has {axes} axes, and the formulas read {len(data.shape)}"
        raise DataError(f"{values.origin.source} {cause}")
    extent = values.place(data.reading, data.extent)
    for (low, high), (start, stop) in zip(extent, data.needed, strict=True):
        if max(low - start, stop - high) > _SLACK * (high - low):
            raise DataError(
                f"{values.origin.source} covers only {extent_text(extent)}, and the solver needs "
                f"{extent_text(data.needed)}; name it in the spec, and give its 'x' and 'y' there"
            )
    return extent


def _hold(path: str) -> BinaryIO:
    """It stays open for as long as something refers to it."""
    descriptor = os.open(path, os.O_RDONLY)
    file = os.fdopen(descriptor, "rb", closefd=False)
    weakref.finalize(file, os.close, descriptor)
    return file
