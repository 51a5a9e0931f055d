/**
 * Lua for the part of a log's index that lists its entries. That part trails the stream, and is
 * brought closer only when it is needed. Defining these functions takes time too, so a script
 * includes them in the branch that uses them. Numbers have 12 hex digits, and a topic is 16 digits
 * of its hash.
 *
 * - `e<last><time><start><tail><places>`: an entry, and the log's bytes before its first and its
 *   last record.
 * - `t<topic><number>`: a place, which is a topic's last record in an entry.
 */

import { TOPICS } from "./topics.ts";

/** A step blocks the server, so it takes in about this much beyond what its call appended. */
const STEP_ENTRIES = 512;
const STEP_BYTES = 2 ** 18;

export const INDEX = `${TOPICS}
local PLACE_LENGTH = 29

local function hex(number) return string.format("%012x", number) end
local function numberAt(member, at) return tonumber(sub(member, at, at + 11), 16) end
local function placesOf(topic) return "t" .. sub(redis.sha1hex(topic), 1, 16) end
local function numberOf(place) return numberAt(place, 18) end
local function timeOf(entry) return toMilliseconds(entry.time or microseconds()) end
local function distrust(number) state.unsure = math.max(state.unsure, number) end

-- In parts, since a call takes only so many arguments.
local function callWith(command, key, list)
  for at = 1, #list, 2000 do call(command, key, unpack(list, at, math.min(at + 1999, #list))) end
end

-- What was dropped is a key of its own, which Redis may have evicted.
local function checkDropped()
  if call("ZCARD", DROPPED) == state.remembered then return end
  call("UNLINK", DROPPED)
  distrust(state.indexed)
  state.remembered = 0
  save()
end

local function toLedger(member)
  return {
    last = numberAt(member, 2),
    time = numberAt(member, 14),
    start = numberAt(member, 26),
    tail = numberAt(member, 38),
    places = sub(member, 50),
  }
end

-- Moves the end of the index past an entry, and calls "place" with each topic's last record in it.
local function passEntry(entry, starts, place)
  local before, lastOn = entry.last - #starts, {}
  if before > state.indexed then distrust(before) end
  for i = 1, #starts do
    local topics = topicsAt(entry.text, starts[i])
    for j = 1, #topics do lastOn[topics[j]] = before + i end
  end
  for topic, number in pairs(lastOn) do place(placesOf(topic), number) end
  state.indexed, state.bytes = entry.last, state.bytes + #entry.text + 1
  if entry.time then state.waiting = math.max(state.waiting - #entry.text - 1, 0) end
end

local function indexStep(appendedBytes)
  local scored, count, limit = {}, 0, state.bytes + ${STEP_BYTES} + appendedBytes
  local function add(member)
    scored[#scored + 1], scored[#scored + 2] = "0", member
    return member
  end
  for entry in entriesAfter(state.indexed) do
    local starts, start = recordsOf(entry), state.bytes
    local tail = start + starts[#starts] - 1
    local ledger = { string.format("e%012x%012x%012x%012x", entry.last, timeOf(entry), start, tail) }
    passEntry(entry, starts, function(topic, number) ledger[#ledger + 1] = add(topic .. hex(number)) end)
    add(table.concat(ledger))
    count = count + 1
    if count == ${STEP_ENTRIES} or state.bytes >= limit then return callWith("ZADD", INDEX, scored) end
  end
  callWith("ZADD", INDEX, scored)
  if state.indexed < head then distrust(head) end
  state.indexed, state.waiting = head, 0
end
`;
