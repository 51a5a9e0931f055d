/**
 * Lua that opens a log's state, and checks it against the stream. The state is a member of the
 * index: one sorted set, ordered by its members' text, so that it is evicted whole or not at all.
 *
 * - `m<json>`: the state, described at `newState`.
 * - `w<writer> <write> <time> <head> <skipped>`: a receipt.
 */

import { EMPTY_LOG_RENEWAL, EMPTY_LOG_TTL, MAX_LIVES } from "../../broker/contract.ts";
import { INDEX } from "./index.ts";
import { STREAM } from "./stream.ts";

/** More than the first release appends in one call. */
const RELEASE_BYTES = 2 ** 21;

export const STATE = `${STREAM}
local function membersWith(start, limit)
  return call("ZRANGEBYLEX", INDEX, "[" .. start, "(" .. start .. "~", "LIMIT", "0", limit)
end

local function markOf(entry) return entry.time or redis.sha1hex(entry.text) end

local function newState(server, unsure, lives)
  return {
    epoch = epoch,
    head = 0, -- The stream was last seen to end with this record,
    mark = "", -- whose entry has this mark.
    indexed = 0, -- Entries up to this record are in the index, or have been dropped.
    bytes = 0, -- The size of the records up to there,
    waiting = 0, -- and that of the later ones.
    server = server, -- That of the last append. Any other begins a life.
    lives = lives,
    remembered = 0, -- How many topics DROPPED should have.
    unsure = unsure, -- A dropped record up to this number counts as one of every topic.
  }
end

local saved = membersWith("m", "1")[1]
local state = saved and cjson.decode(sub(saved, 2))

local function fitsStream()
  if state.epoch ~= epoch or state.head > head then return false end
  local entry = state.head > 0 and entryFrom(state.head)
  if not entry then return true end
  if entry.last == state.head then return markOf(entry) == state.mark end
  return select(2, recordsOf(entry)) >= state.head
end

if state and not fitsStream() then
  call("UNLINK", INDEX, DROPPED)
  -- The keys of lost records are free again.
  call("ZREMRANGEBYSCORE", TAKEN, "(" .. (newest and newest.time or 0), "+inf")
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

local function beginLife(name, lost)
  table.insert(state.lives, { name, head, lost and 1 or 0 })
  if #state.lives > ${MAX_LIVES} then
    table.remove(state.lives, 1)
    state.lives[1][3] = 1
  end
end

-- Stores the state. It can replace a receipt in the same commands.
local function save(old, new)
  local member = "m" .. cjson.encode(state)
  call("ZADD", INDEX, "0", member, "0", new or member)
  if not saved then
    local left = call("PTTL", STREAM)
    if left >= 0 then call("PEXPIRE", INDEX, left) end
  end
  local stale = saved ~= member and saved
  if stale or old then call("ZREM", INDEX, stale or old, old or stale) end
  saved = member
end

local function reply(at, body) return { epoch, at, state.lives, isNew and 1 or 0, body } end

if state.head < head then
  ${INDEX}
  -- Without a life for them, these records may have taken the numbers of lost ones.
  if serverId() ~= state.server then distrust(head + 1) end
  -- The first release leaves an empty log's expiry in place, and trims without a word.
  if newest and not newest.time then
    call("PERSIST", STREAM)
    call("PERSIST", INDEX)
  end
  indexStep(${RELEASE_BYTES})
  state.head, state.mark = head, newest and markOf(newest) or ""
  save()
elseif head == 0 then
  if not saved and state.unsure > 0 then save() end
  if call("PTTL", STREAM) < ${EMPTY_LOG_RENEWAL} then
    call("PEXPIRE", STREAM, ${EMPTY_LOG_TTL})
    call("PEXPIRE", INDEX, ${EMPTY_LOG_TTL})
  end
end
`;
