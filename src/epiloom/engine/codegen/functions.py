"""Whole LLVM functions. All are called as f(frame, state, out, argument), on arrays with one column for each lane."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from epiloom.engine import frame
from epiloom.engine.codegen import elementary
from epiloom.engine.codegen.graph import Node, reachable
from epiloom.engine.codegen.instructions import Instructions
from epiloom.engine.codegen.machine import vector_width
from epiloom.engine.codegen.translate import Translator

FrameRows = Mapping[Node, int]


@dataclass(frozen=True)
class Evaluation:
    """Writes each of `results` to its row of `out`. If it `fuses`, a product and a sum may share one rounding."""

    results: Sequence[Node]
    fuses: bool = False

    @property
    def roots(self) -> list[Node]:
        return list(self.results)

    def body(self, rows: FrameRows, lanes: int) -> Instructions:
        code = Instructions(min(lanes, vector_width()), self.fuses)
        code.lines += ["entry:", "br label %lanes", "lanes:", "%lane = phi i64 [0, %entry], [%following, %lanes]"]
        bases = [code.address(name, "%lane") for name in ("%frame", "%state", "%out")]
        translator = _translator(code, rows, lanes, bases[0], bases[1])
        translator.prepare(self.results)
        for row, result in enumerate(self.results):
            code.store(translator.values[result], bases[2], row * lanes)
        code.lines += [f"%following = add i64 %lane, {code.width}", f"%done = icmp eq i64 %following, {lanes}"]
        code.lines += ["br i1 %done, label %exit, label %lanes", "exit:", "ret i64 0"]
        return code


@dataclass(frozen=True)
class Repetition:
    """Updates the state and frame in registers until `stop` holds in any lane, at most `argument` times.

    `following` gives each changing leaf's next value, and `final` the values to store on stopping. They differ so
    that a pass need not wait to learn whether it was the last. The function returns the number of passes.
    """

    following: Mapping[Node, Node]
    final: Mapping[Node, Node]
    stop: Node

    @property
    def roots(self) -> list[Node]:
        return [*self.following.values(), *self.final.values(), self.stop]

    def body(self, rows: FrameRows, lanes: int) -> Instructions:
        code = Instructions(lanes)
        translator = _translator(code, rows, lanes, "%frame", "%state")
        code.lines.append("entry:")
        before = [translator.value(leaf) for leaf in self.following]
        seeds = [code.bits(code.load("%frame", (frame.RANDOM + word) * lanes)) for word in range(4)]
        code.lines += ["br label %again", "again:"]
        head = len(code.lines)
        translator.values.update({leaf: code.fresh() for leaf in self.following})
        generator = first = [code.fresh() for _ in seeds]
        for leaf in (node for node in reachable(self.roots) if node.op in ("uniform", "exponential")):
            draw, generator = elementary.next_uniform(code, generator)
            translator.values[leaf] = draw if leaf.op == "uniform" else elementary.negative_log(code, draw)
        translator.prepare([*self.following.values(), self.stop])
        code.lines += ["%passes = add i64 %earlier, 1", "%spent = icmp sge i64 %passes, %argument"]
        done = code.emit(f"or i1 %spent, {code.any(translator.mask(self.stop))}")
        code.lines += [f"br i1 {done}, label %exit, label %again", "exit:"]

        values = translator.values
        carried = [
            (values[leaf], code.real, start, values[self.following[leaf]])
            for leaf, start in zip(self.following, before, strict=True)
        ]
        carried += [
            (name, code.whole, start, after) for name, start, after in zip(first, seeds, generator, strict=True)
        ]
        carried.append(("%earlier", "i64", "0", "%passes"))
        code.lines[head:head] = [f"{name} = phi {kind} [{a}, %entry], [{b}, %again]" for name, kind, a, b in carried]

        translator.prepare(self.final.values())
        for leaf, result in self.final.items():
            base, row = ("%state", leaf.key) if leaf.op == "state" else ("%frame", _frame_row(leaf, rows))
            code.store(values[result], base, row * lanes)
        for word, bits in enumerate(generator):
            code.store(code.from_bits(bits), "%frame", (frame.RANDOM + word) * lanes)
        code.lines.append("ret i64 %passes")
        return code


@dataclass(frozen=True)
class Selection:
    """Computes only the result that `argument` numbers, in one lane. The `shared` ones are read back from `out`."""

    results: Sequence[Node]
    shared: Mapping[Node, int] = field(default_factory=dict)

    @property
    def roots(self) -> list[Node]:
        return list(self.results)

    def body(self, rows: FrameRows, lanes: int) -> Instructions:
        code = Instructions(1)
        cases = " ".join(f"i64 {row}, label %case{row}" for row in range(len(self.results)))
        code.lines += ["entry:", f"switch i64 %argument, label %exit [{cases}]", "exit:", "ret i64 0"]
        for row, result in enumerate(self.results):
            code.lines.append(f"case{row}:")
            readable = {} if self.shared.get(result) == row else self.shared
            code.store(_translator(code, rows, 1, "%frame", "%state", readable).value(result), "%out", row)
            code.lines.append("ret i64 0")
        return code


Function = Evaluation | Repetition | Selection


def module_text(functions: Mapping[str, Function], rows: FrameRows, lanes: int) -> str:
    lines: list[str] = []
    declarations: dict[str, None] = {}
    for name, function in functions.items():
        code = function.body(rows, lanes)
        arguments = "ptr noalias %frame, ptr noalias %state, ptr noalias %out, i64 %argument"
        lines += [f"define i64 @{name}({arguments}) nounwind {{", *code.lines, "}"]
        declarations |= code.declarations
    return "\n".join([*declarations, *lines])


def _frame_row(node: Node, rows: FrameRows) -> int:
    return frame.TIME if node.op == "time" else node.key if node.op == "frame" else rows[node]


def _translator(
    code: Instructions, rows: FrameRows, lanes: int, frame_base: str, state_base: str, in_out: FrameRows | None = None
) -> Translator:
    results = in_out or {}

    def fetch(node: Node) -> str:
        if node in results:
            return code.load("%out", results[node] * lanes)
        if node.op == "state":
            return code.load(state_base, node.key * lanes)
        if node.op == "argument":
            return code.broadcast(code.emit("sitofp i64 %argument to double"))
        return code.load(frame_base, _frame_row(node, rows) * lanes)

    return Translator(code, lambda node: not node.args or node in rows or node in results, fetch)
