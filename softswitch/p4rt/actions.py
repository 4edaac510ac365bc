"""Converts a table entry's action between P4Runtime's form and the engine's."""

from softswitch.errors import Code, SoftswitchError
from softswitch.layout import Call, Table
from softswitch.p4rt.common import Message, by_id, decode, encode, mismatch

_TABLE_ONLY, _DEFAULT_ONLY = 1, 2


class ActionFormat:
    def __init__(self, info: Message, table: Table, actions: dict[int, Message]) -> None:
        positions = {action.name: position for position, action in enumerate(table.actions)}
        self._by_id: dict[int, tuple[int, int]] = {}
        self._by_position: dict[int, Message] = {}
        for reference in info.action_refs:
            action = by_id(actions, reference.id, "action")
            position = positions.get(action.preamble.name)
            widths = tuple(parameter.bitwidth for parameter in action.params)
            if position is None or widths != table.actions[position].widths:
                raise mismatch("action", action)
            self._by_id[reference.id] = position, reference.scope
            self._by_position[position] = action
        if len(self._by_position) != len(table.actions):
            raise mismatch("the actions of table", info)

    def parse(self, entry: Message) -> Call:
        if entry.action.WhichOneof("type") != "action":
            raise SoftswitchError("the entry needs a direct action")
        given = entry.action.action
        if given.action_id not in self._by_id:
            raise SoftswitchError(f"the table has no action with id {given.action_id}")
        position, scope = self._by_id[given.action_id]
        action = self._by_position[position]
        if scope == (_TABLE_ONLY if entry.is_default_action else _DEFAULT_ONLY):
            use = "the default" if entry.is_default_action else "anything but the default"
            raise SoftswitchError(f"{action.preamble.name} cannot be {use}", Code.PERMISSION_DENIED)
        values = {parameter.param_id: parameter.value for parameter in given.params}
        if len(values) < len(given.params) or values.keys() != {each.id for each in action.params}:
            names = ", ".join(each.name for each in action.params) or "nothing"
            raise SoftswitchError(f"{action.preamble.name} takes exactly: {names}")
        arguments = (decode(values[each.id], each.bitwidth, each.name) for each in action.params)
        return Call(position, tuple(arguments))

    def id_of(self, call: Call) -> int:
        return int(self._by_position[call.action].preamble.id)

    def fill(self, entry: Message, call: Call) -> None:
        message = entry.action.action
        message.action_id = self.id_of(call)
        parameters = self._by_position[call.action].params
        for parameter, argument in zip(parameters, call.arguments, strict=True):
            message.params.add(param_id=parameter.id, value=encode(argument))
