/**
 * Lua that opens a log's index, checks it against the stream, and brings it a step closer to the
 * head. The index is one sorted set, ordered by its members' text, so it is evicted whole or not at
 * all. Numbers have 12 hex digits, and a topic is 16 digits of its hash.
 *
 * - `m<json>`: the state, described at `newState`.
 * - `e<last><time><start><tail><places>`: an entry, and the log's bytes before its first and its
 *   last record.
 * - `t<topic><number>`: a place, which is a topic's last record in an entry. The newest place of a
 *   topic outlasts its entry, and so tells what was last dropped.
 * - `o<number><topic>`: those outlasting places again, oldest first.
 * - `w<writer> <write> <time> <head>`: a receipt.
 */

import { EMPTY_LOG_RENEWAL, EMPTY_LOG_TTL, MAX_LIVES } from "../../broker/contract.ts";
import { STREAM } from "./stream.ts";

/** The most entries and bytes that one call indexes, which is more than one call appends. */
const STEP_ENTRIES = 512;
const STEP_BYTES = 2 ** 21;

export const INDEX = String.raw`${STREAM}
local PLACE_LENGTH = 29

local function hex(number) return string.format("%012x", number) end
local function numberAt(member, at) return tonumber(sub(member, at, at + 11), 16) end
local function placesOf(topic) return "t" .. sub(redis.sha1hex(topic), 1, 16) end
local function numberOf(place) return numberAt(place, 18) end

local function membersWith(start, limit)
  return call("ZRANGEBYLEX", INDEX, "[" .. start, "(" .. start .. "~", "LIMIT", 0, limit)
end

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

local function markOf(entry) return entry.time or redis.sha1hex(entry.text) end

local function newState(server, unsure, lives)
  return {
    epoch = epoch,
    head = 0, -- The index goes up to this record,
    mark = "", -- whose entry has this mark.
    bytes = 0,
    server = server, -- That of the last append. Any other begins a life.
    lives = lives,
    remembered = 0, -- How many places have outlasted their entries.
    unsure = unsure, -- A dropped record up to this number counts as one of every topic.
  }
end

local saved = membersWith("m", 1)[1]
local state = saved and cjson.decode(sub(saved, 2))

local function fitsStream()
  if state.epoch ~= epoch or state.head > head then return false end
  local entry = state.head > 0 and entryFrom(state.head)
  if not entry then return true end
  if entry.last == state.head then return markOf(entry) == state.mark end
  return select(2, recordsOf(entry)) >= state.head
end

if state and not fitsStream() then
  call("UNLINK", INDEX)
  if state.epoch == epoch then
    -- The stream went back alone, so no cursor up to the old head can be trusted.
    local lives = {}
    for _, life in ipairs(state.lives) do if life[2] <= head then lives[#lives + 1] = life end end
    state = newState("", math.max(state.head, head) + 1, lives)
  else
    state = nil
  end
  saved = nil
end
if not state then
  -- A timed entry once had an index, and the lives in that are lost with it.
  if newest and newest.time then state = newState("", head + 1, {})
  else state = newState(newest and newest.server or serverId() or "", 0, {}) end
end

local function distrust(number) state.unsure = math.max(state.unsure, number) end

local function indexEntry(entry)
  local starts, before = recordsOf(entry)
  if before > state.head then distrust(before) end
  -- Without a life for it, this record may have taken the number of a lost one.
  if serverId() ~= state.server then distrust(entry.last + 1) end
  if state.head == 0 then
    call("PERSIST", STREAM)
    call("PERSIST", INDEX)
  end
  local lastOn, members = {}, {}
  for i = 1, #starts do
    local topics = topicsAt(entry.text, starts[i])
    for j = 1, #topics do lastOn[topics[j]] = before + i end
  end
  for topic, number in pairs(lastOn) do members[#members + 1] = placesOf(topic) .. hex(number) end
  local time = toMilliseconds(entry.time or microseconds())
  local tail = state.bytes + starts[#starts] - 1
  members[#members + 1] =
    string.format("e%012x%012x%012x%012x", entry.last, time, state.bytes, tail) .. table.concat(members)
  add(members)
  state.head, state.mark, state.bytes = entry.last, markOf(entry), state.bytes + #entry.text + 1
end

local function beginLife(name, lost)
  table.insert(state.lives, { name, head, lost and 1 or 0 })
  if #state.lives > ${MAX_LIVES} then
    table.remove(state.lives, 1)
    state.lives[1][3] = 1
  end
end

local function expireIfEmpty()
  if head > 0 then return end
  call("PEXPIRE", STREAM, ${EMPTY_LOG_TTL})
  call("PEXPIRE", INDEX, ${EMPTY_LOG_TTL})
end

-- Stores the state. It can replace one more member in the same commands.
local function save(old, new)
  local member = "m" .. cjson.encode(state)
  add({ member, new })
  local stale = { old }
  if saved ~= member then stale[#stale + 1] = saved end
  remove(stale)
  saved = member
  expireIfEmpty()
end

local function reply(at, body) return { epoch, at, state.lives, isNew and 1 or 0, body } end

-- The first release appends without indexing.
if state.head < head then
  local count, limit, isDone = 0, state.bytes + ${STEP_BYTES}, true
  for entry in entriesAfter(state.head) do
    indexEntry(entry)
    count = count + 1
    isDone = count < ${STEP_ENTRIES} and state.bytes < limit
    if not isDone then break end
  end
  if isDone and state.head < head then
    distrust(head)
    state.head = head
  end
  save()
elseif head == 0 then
  if not saved and state.unsure > 0 then save() end
  if call("PTTL", STREAM) < ${EMPTY_LOG_RENEWAL} then expireIfEmpty() end
end
`;
