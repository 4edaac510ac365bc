-- MEADcast for Wireshark and tshark, in both byte orders.
--
--   tshark -X lua_script:meadcast.lua -r capture.pcap -O meadcast
--
-- To keep it, copy this file into Wireshark's personal Lua plugins folder.

local meadcast = Proto("meadcast", "MEADcast")

local GUESS, THESIS, LINUX = 0, 1, 2
local wires = { [THESIS] = "thesis", [LINUX] = "linux" }
meadcast.prefs.wire = Pref.enum("Byte order", GUESS, "How the flags and the maps are laid out", {
    { 1, "guess", GUESS }, { 2, "thesis", THESIS }, { 3, "linux", LINUX },
}, false)

local function flag(name, label, mask)
    return ProtoField.bool("meadcast." .. name, label, 16, nil, mask)
end

local field = {
    wire = ProtoField.string("meadcast.wire", "Byte order"),
    kind = ProtoField.string("meadcast.kind", "Kind"),
    count = ProtoField.uint8("meadcast.count", "Entries"),
    hops = ProtoField.uint8("meadcast.hops", "Hops"),
    reserved = ProtoField.uint16("meadcast.reserved", "Reserved", base.HEX),
    split_map = flag("split_map", "Split map", 0x8000),
    to_router = flag("to_router", "Addressing the router", 0x4000),
    port_list = flag("port_list", "Port list", 0x2000),
    guard = flag("guard", "Last-hop guard", 0x1000),
    probes = flag("probes", "Probes", 0x0800),
    fragments = flag("fragments", "Lists on fragments", 0x0400),
    receipts = flag("receipts", "Receipts", 0x0080),
    marks = flag("marks", "Carries marks", 0x0040),
    shares = flag("shares", "Sends one copy for a LAN", 0x0020),
    share_header = flag("share_header", "Share header", 0x1000),
    number = ProtoField.uint32("meadcast.number", "Group number", base.HEX),
    marked = ProtoField.ipv6("meadcast.marked", "Stands for its LAN"),
    serial = ProtoField.uint16("meadcast.serial", "Serial number", base.DEC, nil, 0x007f),
    min_dsts = ProtoField.uint8("meadcast.min_dsts", "Fewest receivers that it forwards for"),
    probe = flag("probe", "Probe", 0x0200),
    tagged = flag("tagged", "Tag", 0x0100),
    probe_hop = ProtoField.uint16("meadcast.probe_hop", "Hop to answer", base.DEC, nil, 0x003f),
    longest = ProtoField.uint16("meadcast.longest", "Longest list (0: 32)", base.DEC, nil, 0x001f),
    nonce = ProtoField.bytes("meadcast.nonce", "Nonce or tag"),
    delivery_map = ProtoField.uint32("meadcast.delivery_map", "Delivery map", base.HEX),
    router_map = ProtoField.uint32("meadcast.router_map", "Router map", base.HEX),
    router = ProtoField.ipv6("meadcast.router", "Router"),
    receiver = ProtoField.ipv6("meadcast.receiver", "Receiver"),
    split = ProtoField.uint8("meadcast.split", "Last hop shared with the branch before"),
    port = ProtoField.uint16("meadcast.port", "Port"),
}
meadcast.fields = field

local malformed = ProtoExpert.new(
    "meadcast.malformed", "The header's length does not fit its list",
    expert.group.MALFORMED, expert.severity.ERROR)
local cut_short = ProtoExpert.new(
    "meadcast.cut_short", "The capture holds only the start of this header",
    expert.group.UNDECODED, expert.severity.NOTE)
meadcast.experts = { malformed, cut_short }

local reserved_flags = {
    data = { "split_map", "to_router", "port_list", "share_header", "receipts", "serial" },
    request = { "probe", "tagged", "probe_hop" },
    response = {
        "split_map", "to_router", "port_list", "guard", "probes", "fragments", "tagged",
        "receipts", "marks", "shares", "longest",
    },
    receipt = {},
}

-- Bits are read by arithmetic, which is the same in every Lua that Wireshark has shipped.
local function bits(value, lowest, count)
    return math.floor(value / 2 ^ lowest) % math.floor(2 ^ count)
end

local function has_entry(map, entry)
    return bits(map, 31 - entry, 1) == 1
end

local function read_map(range, wire)
    return wire == LINUX and range:le_uint() or range:uint()
end

local function is_router_map(map, count)
    for entry = 1, 31 do
        if has_entry(map, entry) and (entry >= count - 1 or has_entry(map, entry - 1)) then
            return false
        end
    end
    return has_entry(map, 0)
end

-- A long list can make sense in both orders; the preference settles those.
local function wire_of(header)
    if meadcast.prefs.wire ~= GUESS then
        return meadcast.prefs.wire
    elseif header(0, 1):uint() == 59 then
        return header(5, 1):uint() >= 0x80 and THESIS or LINUX
    end
    return is_router_map(header(12, 4):uint(), header(4, 1):uint()) and THESIS or LINUX
end

local function read_flags(byte, wire)
    local discovery, response, hops = bits(byte, 7, 1), bits(byte, 6, 1), bits(byte, 0, 6)
    if wire == LINUX then
        discovery, response, hops = bits(byte, 0, 1), bits(byte, 1, 1), bits(byte, 2, 6)
    end
    return response == 1 and "response" or discovery == 1 and "request" or "data", hops
end

local function add_list(tree, header, wire, ports, share)
    local count = header(4, 1):uint()
    local delivery, routers = read_map(header(8, 4), wire), read_map(header(12, 4), wire)
    tree:add(field.delivery_map, header(8, 4), delivery)
    tree:add(field.router_map, header(12, 4), routers)
    if share then
        tree:add(field.number, share(4, 4))
    end
    local branch, branches = tree, 0
    for entry = 0, math.min(count, math.floor(header:len() / 16) - 1) - 1 do
        local address = header(16 + 16 * entry, 16)
        if has_entry(routers, entry) then
            branch = tree:add(field.router, address)
            if not has_entry(delivery, entry) then
                branch:append_text(" (delivered)")
            end
            if header(6, 2):bitfield(0, 1) == 1 and branches > 0 and branches < 16
                and header:len() >= 24 + 16 * count then
                local split_map = header(16 + 16 * count, 8)
                branch:add(field.split, split_map, split_map:bitfield(4 * branches, 4))
            end
            branches = branches + 1
        else
            local receiver = branch:add(field.receiver, address)
            if share and has_entry(share(0, 4):uint(), entry) then
                receiver:add(field.marked, address)
            end
            if ports then
                receiver:add(field.port, ports(2 * entry, 2))
            end
        end
    end
end

local function has_ports_inside(packet)
    return packet(0, 1):uint() == 44 and packet(6, 2):bitfield(2, 1) == 1
end

local function port_list_at(packet, start)
    local size = 2 * packet(4, 1):uint()
    if (packet(0, 1):uint() == 60 or has_ports_inside(packet))
        and packet:len() >= start + 4 + size and packet(start + 2, 1):uint() == 0x3e then
        return packet(start + 4, size):tvb()
    end
end

-- `packet` starts at the routing header and runs to the end of what was captured. The frame had
-- `uncaptured` bytes more.
local function dissect(packet, uncaptured, info, root)
    local length = math.min(8 * (packet(1, 1):uint() + 1), packet:len() + uncaptured)
    local tree = root:add(meadcast, packet(0, math.min(length, packet:len())))
    if length < 16 then
        return tree:add_proto_expert_info(malformed)
    elseif length > packet:len() then
        tree:add_proto_expert_info(cut_short)
        if packet:len() < 16 then
            return
        end
    end
    local wire, count = wire_of(packet), packet(4, 1):uint()
    local kind, hops = read_flags(packet(5, 1):uint(), wire)
    if kind == "response" and packet(6, 2):uint() == 0x0280 then
        kind = "receipt"
    end
    tree:append_text(", " .. kind)
    info.cols.info:prepend("MEADcast " .. kind .. ", hops " .. hops .. " ")
    tree:add(field.wire, wires[wire]):set_generated()
    tree:add(field.count, packet(4, 1))
    tree:add(field.kind, packet(5, 1), kind)
    tree:add(field.hops, packet(5, 1), hops)
    local reserved = tree:add(field.reserved, packet(6, 2))
    for _, name in ipairs(reserved_flags[kind]) do
        reserved:add(field[name], packet(6, 2))
    end

    local list_end, ports_inside, share = 16 + 16 * count, 0, nil
    if kind == "data" then
        list_end = list_end + 8 * packet(6, 2):bitfield(0, 1)
        if packet(6, 2):bitfield(3, 1) == 1 then
            list_end = list_end + 8
            share = packet:len() >= list_end and packet(list_end - 8, 8):tvb()
        end
        ports_inside = has_ports_inside(packet) and 8 * math.ceil((4 + 2 * count) / 8) or 0
    end
    if count == 0 or count > 32 or length ~= list_end + ports_inside then
        return tree:add_proto_expert_info(malformed)
    elseif kind == "data" then
        return add_list(tree, packet, wire, port_list_at(packet, list_end), share)
    elseif kind == "receipt" then
        tree:add(field.serial, packet(8, 2))
        tree:add(field.min_dsts, packet(10, 1))
    else
        tree:add(field.nonce, packet(8, 8))
    end
    if packet:len() >= 32 then
        tree:add(field.receiver, packet(16, 16))
    end
end

-- Wireshark's IPv6 dissector offers no hook for a routing type, so this one runs after it.
local routing_type = Field.new("ipv6.routing.type")

function meadcast.dissector(frame, info, root)
    for _, found in ipairs({ routing_type() }) do
        if (found.value == 253 or found.value == 254) and found.source == frame then
            dissect(frame(found.offset - 2):tvb(), frame:reported_len() - frame:len(), info, root)
        end
    end
end

register_postdissector(meadcast)
