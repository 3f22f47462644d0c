"""LLVM text to machine code for this processor."""

import functools
import threading
from collections.abc import Callable

import llvmlite.binding as llvm

# Above this many characters, compiling carefully takes longer than most runs would.
_CAREFUL_LIMIT = 6_000_000
_lock = threading.Lock()
_VECTOR_BYTES = 64
_SAFE_STACK = 1 << 18  # half of the least that any system gives a thread, which is macOS's 512 kB
_MOST_STACK = 255 << 20  # Windows' limit
_MEGABYTE = 1 << 20
_sizing = threading.Lock()


class MachineCode:
    """Compiled functions, which stay in memory as long as this object does."""

    def __init__(self, text: str) -> None:
        features = _features()
        # At worst, a function keeps the result of each of its instructions on the stack.
        self._stack = _VECTOR_BYTES * max(function.count("\n") for function in text.split("\ndefine "))
        with _lock:
            machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
                cpu=llvm.get_host_cpu_name(), features=features, opt=2 if len(text) < _CAREFUL_LIMIT else 0, jit=True
            )
            self._context = llvm.create_context()
            module = llvm.parse_assembly(text, self._context)
            module.verify()
            names = [function.name for function in module.functions if not function.is_declaration]
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            self.addresses: dict[str, int] = {name: self._engine.get_function_address(name) for name in names}

    def with_stack(self, work: Callable[[], object]) -> None:
        """Do `work`, which calls these functions, on a stack that has room for them."""
        if self._stack < _SAFE_STACK:
            work()
            return
        failures: list[BaseException] = []

        def attempt() -> None:
            try:
                work()
            except BaseException as failure:
                failures.append(failure)

        thread = threading.Thread(target=attempt, daemon=True)
        with _sizing:  # The size is one setting for the whole process. Numba needs some megabytes to compile.
            usual = threading.stack_size(min(_MOST_STACK, (self._stack // _MEGABYTE + 8) * _MEGABYTE))
            try:
                thread.start()
            finally:
                threading.stack_size(usual)
        while thread.is_alive():
            thread.join(0.2)  # An endless wait cannot be interrupted on Windows.
        if failures:
            raise failures[0]

    def __del__(self) -> None:
        # The engine must go before the context that its module lives in.
        vars(self).pop("_engine", None)


@functools.lru_cache(maxsize=64)
def machine_code(text: str) -> MachineCode:
    """Parameters are not part of the text, so models that differ only in their values share the code."""
    return MachineCode(text)


def vector_width() -> int:
    return 8 if has_masks() else 4


def has_masks() -> bool:
    """Whether the processor has AVX-512, whose vectors are wider and can be written in part at no cost."""
    return "+avx512f" in _features()


@functools.cache
def _features() -> str:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""
