"""Actions as C functions, and ingress and egress as jumps between tables and conditions."""

import graphlib

from softswitch.errors import PipelineError, unsupported
from softswitch.layout import Action, Table, word_count
from softswitch.translate import values
from softswitch.translate.arrays import Arrays
from softswitch.translate.calculations import Calculations
from softswitch.translate.document import Json, bit_width
from softswitch.translate.expressions import Scope
from softswitch.translate.fields import store_words
from softswitch.translate.primitives import Primitives
from softswitch.translate.tables import describe_table


class Controls:
    def __init__(
        self, program: Json, scope: Scope, arrays: Arrays, calculations: Calculations
    ) -> None:
        self._program = program
        self._scope = scope
        self._arrays = arrays
        self._calculations = calculations
        self._actions: dict[int, Action] = {}
        self._functions: dict[int, str] = {}
        self._exiting: set[int] = set()
        self._labels: dict[str, str] = {}

    def functions(self) -> list[str]:
        """Also adds each table to the layout."""
        lines = []
        for number, node in enumerate(self._program["actions"]):
            lines += self._action(f"action{number}", node)
        pipelines = {node["name"]: node for node in self._program["pipelines"]}
        for name in ("ingress", "egress"):
            lines += [f"static void {name}(struct packet *p) {{", *self._body(pipelines[name]), "}"]
        return lines

    def _action(self, function: str, node: Json) -> list[str]:
        widths = tuple(bit_width(parameter["bitwidth"]) for parameter in node["runtime_data"])
        self._actions[node["id"]] = Action(node["name"], widths)
        self._functions[node["id"]] = function
        if any(primitive["op"] == "exit" for primitive in node["primitives"]):
            self._exiting.add(node["id"])
        scope = Scope(self._scope.headers, widths)
        body = Primitives(scope, self._arrays, self._calculations).block(node["primitives"])
        return [f"HELPER void {function}(struct packet *p, const u64 *data) {{", *body, "}"]

    def _body(self, pipeline: Json) -> list[str]:
        if pipeline.get("action_calls"):
            raise unsupported("action_calls")
        nodes = {node["name"]: node for node in (*pipeline["tables"], *pipeline["conditionals"])}
        self._labels = {name: f"node{number}" for number, name in enumerate(nodes)}
        successors = {name: filter(None, _successors(node)) for name, node in nodes.items()}
        try:
            order = list(graphlib.TopologicalSorter(successors).static_order())
        except graphlib.CycleError as error:
            raise unsupported("the loop through", error.args[1][0]) from None
        lines = [self._go_to(pipeline["init_table"])]
        for name in reversed(order):
            node = nodes[name]
            body = self._condition(node) if "expression" in node else self._table(node)
            lines += [f"{self._labels[name]}: {{", *body, "}"]
        return lines

    def _go_to(self, name: str | None) -> str:
        return "return;" if name is None else f"goto {self._labels[name]};"

    def _condition(self, node: Json) -> list[str]:
        condition = self._scope.condition(node["expression"])
        return [
            f"if ({condition}) {self._go_to(node['true_next'])}",
            self._go_to(node["false_next"]),
        ]

    def _table(self, node: Json) -> list[str]:
        tables = self._arrays.layout.tables
        if node["name"] in tables:
            raise PipelineError(f"there are two tables named {node['name']!r:.80}")
        table = describe_table(node, len(tables), self._scope.headers, self._actions)
        tables[node["name"]] = table
        lines = [f"const struct table *table = p->engine->tables + {table.index};"]
        lines += self._lookup(node, table) if table.key else ["struct entry *hit = NULL;"]
        lines.append("const struct entry *entry = hit ? hit : table->default_entry;")
        if len(table.actions) == 1:  # how p4c writes a plain call of an action
            return [*lines, self._run(node, 0)]
        lines.append("switch (entry->action) {")
        for position in range(len(table.actions)):
            lines.append(f"case {position}: {self._run(node, position)}")
        return [*lines, "default: return;", "}"]

    def _lookup(self, node: Json, table: Table) -> list[str]:
        lines, offset = [f"u64 key[{table.key_words}] = {{0}};"], 0
        for part, described in zip(node["key"], table.key, strict=True):
            field = self._scope.headers.field(*part["target"])
            value = values.arithmetic("&", field.bits(), values.constant(described.mask))
            lines.append(f"if ({field.valid}) {store_words(f'key + {offset}', value, field.width)}")
            offset += word_count(field.width)
        lines.append("struct entry *hit = table_lookup(table, key);")
        if node.get("with_counters"):
            lines.append("if (hit) counter_add(&hit->counter, p->arrival_length);")
        if meter := node.get("direct_meters"):
            target = self._scope.headers.field(*self._arrays.meter_nodes[meter]["result_target"])
            lines.append(f"if (hit) {target.store(self._arrays.colour(meter, '&hit->meter'))}")
        return lines

    def _run(self, node: Json, position: int) -> str:
        """Calls one of a table's actions, and goes on to whatever follows it."""
        number, following = node["action_ids"][position], node["next_tables"]
        code = f"{self._functions[number]}(p, entry->data); "
        if number in self._exiting:
            code += "if (p->requests.exit) return; "
        if "__HIT__" in following or "__MISS__" in following:
            hit, miss = (self._go_to(following.get(key)) for key in ("__HIT__", "__MISS__"))
            return f"{code}if (hit) {{ {hit} }} {miss}"
        return code + self._go_to(following[node["actions"][position]])


def _successors(node: Json) -> list[str | None]:
    if "expression" in node:
        return [node["true_next"], node["false_next"]]
    return list(node["next_tables"].values())
