"""The saved result: a ZIP archive of one JSON document and the NumPy arrays that it refers to."""

import io
import json
import zipfile
import zlib
from lzma import LZMAError
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np
from numpy.lib.format import read_array, write_array

from ..errors import InputError
from ..problem.definition import Problem
from ..problem.files import FilePath
from ..problem.modelling.formulation import Formulation
from ..problem.writer import problem_document, spelled_domain
from .conic_path import ConicPath
from .conic_records import formulation_record, path_record, restored_formulation, restored_path
from .partition import Result
from .path import Path

FORMAT = "pyparsdo-result"
VERSION = 2

_DOCUMENT = "result.json"
_ARRAY = "$array"
_SAMPLE = 1 << 15
"""So many bytes of a member show whether it is worth compressing."""
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    SyntaxError,
    TokenError,
    LZMAError,
)
"""What reading raises on a file that is cut short, altered or of another kind."""

Kind = TypeVar("Kind", bound=Result)


def pack(result: Result) -> bytes:
    """The bytes of the archive. The same result gives the same bytes."""
    members: dict[str, bytes] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        content = io.BytesIO()
        write_array(content, value, allow_pickle=False)
        name = f"{len(members)}.npy"
        members[name] = content.getvalue()
        return {_ARRAY: name}

    problem, path = result.problem, result._path
    document = {"format": FORMAT, "version": VERSION, "partition": result.model_dump(exclude={"problem"})}
    if isinstance(problem.source, Formulation):
        document["formulation"], document["domain"] = (
            formulation_record(problem.source),
            spelled_domain(problem),
        )
    # A path in the standard form belongs to one elimination, which another version need not repeat.
    if "formulation" not in document or (path.windows if isinstance(path, ConicPath) else path.lift.blocks):
        document["problem"], document["model"] = (
            problem_document(problem),
            problem._model_record(),
        )
    document |= (
        {"conic_path": path_record(path)} if isinstance(path, ConicPath) else {"path": path.to_record()}
    )
    members[_DOCUMENT] = json.dumps(document, default=encode).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            # Most doubles hardly compress, and a bare ZipInfo carries no time stamp.
            sample = content[len(content) // 2 :][:_SAMPLE]
            method = (
                zipfile.ZIP_DEFLATED if len(zlib.compress(sample)) < 0.8 * len(sample) else zipfile.ZIP_STORED
            )
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def load(cls: type[Kind], path: FilePath) -> Kind:
    """The result that `pack` wrote to `path`."""
    try:
        with zipfile.ZipFile(path) as archive:
            document = _read(archive)
        result = cls(problem=_problem(document), **document["partition"])
        result._path = (
            Path.from_record(document["path"])
            if "path" in document
            else restored_path(document["conic_path"])
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: The file cannot be read: {error.strerror}.") from None
    except (*_DAMAGE, RuntimeError, MemoryError) as error:
        raise InputError(f"{path} is damaged, or was not written by Partition.save or --save.") from error
    return result


def _problem(document: dict[str, Any]) -> Problem:
    standard = None
    if "problem" in document or "formulation" not in document:
        standard = Problem._from_document(document["problem"], document["model"])
        if "formulation" not in document:
            return standard
    formulation = restored_formulation(document["formulation"])
    if standard:
        vars(formulation)["standard"] = standard.source
    return Problem._from_source(formulation, document["domain"])


def _read(archive: zipfile.ZipFile) -> Any:
    def decode(fields: dict[str, Any]) -> Any:
        if set(fields) != {_ARRAY}:
            return fields
        # Reading the whole member makes the archive check its CRC.
        return read_array(io.BytesIO(archive.read(fields[_ARRAY])), allow_pickle=False)

    document = json.loads(archive.read(_DOCUMENT), object_hook=decode)
    if document["format"] != FORMAT:
        raise ValueError(document["format"])
    if document["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"The result was saved in version {document['version']} of the format, but this pyparsdo "
            f"reads versions up to {VERSION}; upgrade pyparsdo."
        )
    return document
