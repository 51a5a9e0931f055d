/**
 * Lua for the part of a log's index that lists its entries. That part trails the stream, and is
 * brought closer only when it is needed. Defining these functions takes time too, so a script
 * includes them in the branch that uses them. Numbers have 12 hex digits, and a topic is 16 digits
 * of its hash.
 *
 * - `e<last><time><start><tail><places>`: an entry, and the log's bytes before its first and its
 *   last record.
 * - `t<topic><number>`: a place, which is a topic's last record in an entry. The newest place of a
 *   topic outlasts its entry, and so tells what was last dropped.
 * - `o<number><topic>`: those outlasting places again, oldest first.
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
local function distrust(number) state.unsure = math.max(state.unsure, number) end

-- In parts, since a call takes only so many arguments.
local function callWith(command, list)
  for at = 1, #list, 2000 do call(command, INDEX, unpack(list, at, math.min(at + 1999, #list))) end
end
local function remove(members) callWith("ZREM", members) end
local function add(members)
  local scored = {}
  for i, member in ipairs(members) do scored[2 * i - 1], scored[2 * i] = "0", member end
  callWith("ZADD", scored)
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

local function indexEntry(entry, members)
  local starts, before = recordsOf(entry)
  if before > state.indexed then distrust(before) end
  local lastOn, first = {}, #members + 1
  for i = 1, #starts do
    local topics = topicsAt(entry.text, starts[i])
    for j = 1, #topics do lastOn[topics[j]] = before + i end
  end
  for topic, number in pairs(lastOn) do members[#members + 1] = placesOf(topic) .. hex(number) end
  local time = toMilliseconds(entry.time or microseconds())
  local tail = state.bytes + starts[#starts] - 1
  members[#members + 1] = string.format("e%012x%012x%012x%012x", entry.last, time, state.bytes, tail)
    .. table.concat(members, "", first)
  state.indexed, state.bytes = entry.last, state.bytes + #entry.text + 1
  if entry.time then state.waiting = math.max(state.waiting - #entry.text - 1, 0) end
end

local function indexStep(appendedBytes)
  local members, count, limit = {}, 0, state.bytes + ${STEP_BYTES} + appendedBytes
  for entry in entriesAfter(state.indexed) do
    indexEntry(entry, members)
    count = count + 1
    if count == ${STEP_ENTRIES} or state.bytes >= limit then return add(members) end
  end
  if state.indexed < head then distrust(head) end
  state.indexed, state.waiting = head, 0
  add(members)
end
`;
