"""Compiling a kernel for this processor, keeping it in the user's cache, and making it callable.

LLVM comes with llvmlite, which is imported when the first kernel is needed. A kernel is the same whether it
was cached or not, and a cache that cannot be written only costs the time to compile again.
"""

import ctypes
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_cache_path

from ..journal import LOG, using

Kernel = Callable[..., float]

_FASTCALL = 0x80
"""CPython's flag for a function that takes an array of its arguments."""
_SOURCES = ("code.py", "expansions.py", "kernels.py", "machine.py", "plans.py")
_LOCK = threading.Lock()


class Target(NamedTuple):
    """A processor, by LLVM's names for it and for its features."""

    cpu: str
    features: str

    @property
    def lanes(self) -> int:
        return 8 if "+avx512f" in self.features.split(",") else 4

    @property
    def fused(self) -> bool:
        return "+fma" in self.features.split(",") or _llvm().get_process_triple().startswith(
            ("aarch64", "arm64")
        )


class _Method(ctypes.Structure):
    """CPython's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


@cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    binding.add_symbol(
        "PyFloat_FromDouble", ctypes.cast(ctypes.pythonapi.PyFloat_FromDouble, ctypes.c_void_p).value
    )
    return binding


@cache
def available() -> bool:
    """Whether this process may run code that it has compiled. Some hardened systems forbid that."""
    try:
        _llvm().check_jit_execution()
    except OSError as error:
        LOG.warning("pyparsdo cannot run compiled arithmetic (%s), so hard problems will be slow.", error)
        return False
    return True


@cache
def host() -> Target:
    """This processor."""
    try:
        features = _llvm().get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system, and then goes by the name.
        features = ""
    return Target(_llvm().get_host_cpu_name(), features)


def cache_folder() -> Path:
    """Where compiled kernels are kept."""
    return Path(os.environ.get("PYPARSDO_CACHE") or user_cache_path("pyparsdo")) / "kernels"


class Kernels:
    """The functions of `kernels` for numbers of so many limbs, as attributes, each made on first use."""

    def __init__(self, limbs: int, target: Target | None = None) -> None:
        self._limbs, self._target = limbs, target
        self._alive: list[object] = []

    def __getattr__(self, name: str) -> Kernel:
        if name.startswith("_"):
            raise AttributeError(name)
        with _LOCK:
            target, llvm = self._target or host(), _llvm()
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(target))
            engine.add_object_file(llvm.ObjectFileRef.from_data(_object_code(name, self._limbs, target)))
            engine.finalize_object()
            method = _Method(name.encode(), engine.get_function_address(name), _FASTCALL, None)
        self._alive += [engine, method]
        prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
        # The function holds this object, and so the memory that its code is in.
        kernel: Kernel = prototype(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.byref(method), self, None)
        setattr(self, name, kernel)
        return kernel


def _machine(target: Target) -> Any:
    processor = _llvm().Target.from_triple(_llvm().get_process_triple())
    return processor.create_target_machine(cpu=target.cpu, features=target.features, opt=2, jit=True)


@cache
def _version(target: Target) -> str:
    """A digest of everything that a kernel's code depends on."""
    facts = target, _llvm().llvm_version_info, _llvm().get_process_triple(), object.__basicsize__
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SOURCES)
    return hashlib.sha256(repr(facts).encode() + sources).hexdigest()[:24]


def _object_code(name: str, limbs: int, target: Target) -> bytes:
    """A cached file starts with the digest of the rest, so that a damaged one is never run."""
    path, length = cache_folder() / _version(target) / f"{name}-{limbs}.o", hashlib.sha256().digest_size
    try:
        stored = path.read_bytes()
    except OSError:
        stored = b""
    if stored[:length] == hashlib.sha256(stored[length:]).digest():
        return stored[length:]
    # The one kernel for doubles takes no time worth a word.
    say = _say if limbs > 1 else LOG.debug
    say("pyparsdo is compiling its arithmetic for this processor, which takes a few seconds once.")
    code = _compiled(name, limbs, target)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        os.replace(file.name, path)
    except OSError:
        say(f"It cannot keep the result in {cache_folder()}; set PYPARSDO_CACHE to a writable folder.")
    return code


@cache
def _say(text: str) -> None:
    LOG.warning(text)


@using("compilation")
def _compiled(name: str, limbs: int, target: Target) -> bytes:
    from . import kernels
    from .code import Code
    from .expansions import Memory

    code, llvm, machine = Code(target.lanes, target.fused), _llvm(), _machine(target)
    getattr(kernels, name)(Memory(code, limbs))
    module = llvm.parse_assembly(code.text(name))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))
