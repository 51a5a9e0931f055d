/**
 * Lua that opens a log's stream, and makes it if it is missing. KEYS are the stream and its index,
 * and ARGV[1] is the call's epoch.
 *
 * An entry's id is `<epoch>-<number of its last record>`, so one key holds a whole log and cannot be
 * lost in part. Its field `m` has a record on each line, and `t` the time of the write, which the
 * first release leaves out. The entry numbered 0 makes an empty log exist, and `s` names its server.
 */

import { DAMAGED } from "../../broker/record.ts";

export const STREAM = String.raw`
local STREAM, INDEX = KEYS[1], KEYS[2]
local call, find, match, sub = redis.call, string.find, string.match, string.sub

local function lazily(compute)
  local value
  return function()
    if value == nil then value = compute() end
    return value
  end
end

local microseconds = lazily(function()
  local time = call("TIME")
  return time[1] .. string.format("%06d", time[2])
end)
local function toMilliseconds(time) return tonumber(sub(time, 1, -4)) end
local function now() return toMilliseconds(microseconds()) end

-- The replication id, which is new after a restart or a failover. False if INFO is forbidden.
local serverId = lazily(function()
  local info = redis.pcall("INFO", "replication")
  local _, before = find(type(info) == "string" and info or "", "master_replid:", 1, true)
  return before and sub(info, before + 1, before + 40) or false
end)

local function toEntry(raw)
  if not raw then return end
  local fields = raw[2]
  return {
    last = tonumber(match(raw[1], "%d+$")),
    text = fields[2],
    time = fields[3] == "t" and fields[4],
    server = fields[3] == "s" and fields[4],
  }
end

local function lastGeneratedId()
  local info = call("XINFO", "STREAM", STREAM)
  for i = 1, #info, 2 do if info[i] == "last-generated-id" then return info[i + 1] end end
end

local newest = call("XREVRANGE", STREAM, "+", "-", "COUNT", 1)[1]
local isNew = not newest and call("EXISTS", STREAM) == 0
if isNew then
  local fields = { "m", "", "s", serverId() or "" }
  newest = { call("XADD", STREAM, ARGV[1] .. "-0", unpack(fields)), fields }
  call("UNLINK", INDEX)
end
local epoch, head = match(newest and newest[1] or lastGeneratedId(), "(%d+)-(%d+)")
head, newest = tonumber(head), toEntry(newest)

local function idOf(number) return string.format("%s-%d", epoch, number) end

-- The entry that holds this record, or else the next that is still there.
local function entryFrom(number)
  if number == head then return newest end
  return toEntry(call("XRANGE", STREAM, idOf(number), "+", "COUNT", 1)[1])
end

-- Iterates over the entries with records after this number. The larger they are, the fewer it fetches.
local function entriesAfter(number)
  local fetched, at, count = {}, 0, 4
  return function()
    if number >= head then return end
    if at == #fetched then
      fetched, at = call("XRANGE", STREAM, idOf(number + 1), "+", "COUNT", count), 0
    end
    at = at + 1
    local entry = toEntry(fetched[at])
    if entry then number, count = entry.last, math.ceil(2 ^ 18 / (#entry.text + 4096)) end
    return entry
  end
end

-- Where each of an entry's records starts in its text, and the number before its first.
local function recordsOf(entry)
  local starts, stop = {}, 0
  repeat
    starts[#starts + 1] = stop + 1
    stop = find(entry.text, "\n", stop + 1, true)
  until not stop
  return starts, entry.last - #starts
end

local function endOfTopic(text, at)
  if sub(text, at, at) ~= '"' then return match(text, "^null()", at) end
  while true do
    local found, after = match(text, '^[^"\\\n]*(["\\])()', at + 1)
    if found ~= "\\" then return after end
    at = after
  end
end

local function parseTopics(text, at)
  local topics = {}
  while sub(text, at, at + 1) ~= "]," do
    local stop = endOfTopic(text, at)
    if not stop then return end
    topics[#topics + 1], at = sub(text, at, stop - 1), match(text, "^,?()", stop)
  end
  return topics
end

-- The topics of the record that starts here, as topicKeysOf gives them. Most lists end at the first
-- bracket, and those are parsed once.
local parsed = {}
local function topicsAt(text, start)
  local at, list = match(text, "^%[1,%d+,%[()([^%]\n]*%].)", start)
  if not at then return { "${DAMAGED}" } end
  parsed[list] = parsed[list] or parseTopics(list, 1)
  return parsed[list] or parseTopics(text, at) or { "${DAMAGED}" }
end
`;
