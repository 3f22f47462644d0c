"""LLVM instructions on vectors of doubles, as text. No name from a model ever enters it."""

import struct

Operand = str | float


class Instructions:
    """The body of one function. Each method appends an instruction and returns the name of its result."""

    def __init__(self, width: int, fuses: bool = False) -> None:
        self.width, self._fuses = width, fuses
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self.real, self.whole, self.flag = (self._type(element) for element in ("double", "i64", "i1"))
        self._count = 0

    def _type(self, element: str) -> str:
        return element if self.width == 1 else f"<{self.width} x {element}>"

    def fresh(self) -> str:
        self._count += 1
        return f"%v{self._count}"

    def emit(self, text: str) -> str:
        name = self.fresh()
        self.lines.append(f"{name} = {text}")
        return name

    def operand(self, value: Operand) -> str:
        if isinstance(value, str):
            return value
        bits = f"0x{struct.pack('>d', value).hex()}"
        return bits if self.width == 1 else f"splat (double {bits})"

    def arithmetic(self, op: str, left: Operand, right: Operand) -> str:
        flag = " contract" if self._fuses and op in ("fadd", "fmul") else ""
        return self.emit(f"{op}{flag} {self.real} {self.operand(left)}, {self.operand(right)}")

    def compare(self, test: str, left: Operand, right: Operand) -> str:
        return self.arithmetic(f"fcmp {test}", left, right)

    def logic(self, op: str, left: str, right: str) -> str:
        return self.emit(f"{op} {self.flag} {left}, {right}")

    def select(self, mask: str, then: Operand, otherwise: Operand) -> str:
        return self.emit(
            f"select {self.flag} {mask}, {self.real} {self.operand(then)}, {self.real} {self.operand(otherwise)}"
        )

    def intrinsic(self, name: str, *args: Operand) -> str:
        function = f"{self.real} @llvm.{name}.{'' if self.width == 1 else f'v{self.width}'}f64"
        self.declarations[f"declare {function}({', '.join([self.real] * len(args))})"] = None
        return self.emit(f"call {function}({', '.join(f'{self.real} {self.operand(arg)}' for arg in args)})")

    def bitwise(self, op: str, left: str, right: str | int) -> str:
        if isinstance(right, int):
            right = str(right) if self.width == 1 else f"splat (i64 {right})"
        return self.emit(f"{op} {self.whole} {left}, {right}")

    def bits(self, value: str) -> str:
        return self.emit(f"bitcast {self.real} {value} to {self.whole}")

    def from_bits(self, bits: str) -> str:
        return self.emit(f"bitcast {self.whole} {bits} to {self.real}")

    def broadcast(self, scalar: str) -> str:
        if self.width == 1:
            return scalar
        first = self.emit(f"insertelement {self.real} poison, double {scalar}, i64 0")
        return self.emit(f"shufflevector {self.real} {first}, {self.real} poison, <{self.width} x i32> zeroinitializer")

    def any(self, mask: str) -> str:
        if self.width == 1:
            return mask
        return self.emit(f"icmp ne i{self.width} {self.emit(f'bitcast {self.flag} {mask} to i{self.width}')}, 0")

    def address(self, base: str, offset: int | str) -> str:
        return self.emit(f"getelementptr inbounds double, ptr {base}, i64 {offset}")

    def load(self, base: str, offset: int) -> str:
        return self.emit(f"load {self.real}, ptr {self.address(base, offset)}, align 8")

    def store(self, value: Operand, base: str, offset: int) -> None:
        self.lines.append(f"store {self.real} {self.operand(value)}, ptr {self.address(base, offset)}, align 8")
