/**
 * Lua that opens a log's stream. KEYS are the keys of the log, and ARGV[1] is the call's epoch. A
 * missing log is made if the script has set `makesLog`. Otherwise the script ends here.
 *
 * An entry's id is `<epoch>-<number of its last record>`, so one key holds a whole log and cannot be
 * lost in part. Its field `m` has a record on each line, and `t` the time of the write, which the
 * first release leaves out. The entry numbered 0 makes an empty log exist, and `s` names its server.
 */

export const STREAM = String.raw`
local STREAM, INDEX, DROPPED, TAKEN = unpack(KEYS)
local call, find, match, sub = redis.call, string.find, string.match, string.sub

local time, replicationId
local function microseconds()
  if not time then
    local parts = call("TIME")
    time = parts[1] .. sub("00000" .. parts[2], -6)
  end
  return time
end
local function toMilliseconds(time) return tonumber(sub(time, 1, -4)) end
local function now() return toMilliseconds(microseconds()) end

-- It is new after a restart or a failover. False if INFO is forbidden.
local function serverId()
  if replicationId == nil then
    local info = redis.pcall("INFO", "replication")
    local _, before = find(type(info) == "string" and info or "", "master_replid:", 1, true)
    replicationId = before and sub(info, before + 1, before + 40) or false
  end
  return replicationId
end

local function toEntry(raw)
  if not raw then return end
  local fields = raw[2]
  return {
    last = tonumber(match(raw[1], "^%d+%-(%d+)")),
    text = fields[2],
    time = fields[3] == "t" and fields[4],
    server = fields[3] == "s" and fields[4],
  }
end

local function lastGeneratedId()
  local info = call("XINFO", "STREAM", STREAM)
  for i = 1, #info, 2 do if info[i] == "last-generated-id" then return info[i + 1] end end
end

local newest = call("XREVRANGE", STREAM, "+", "-", "COUNT", "1")[1]
local isNew = not newest and call("EXISTS", STREAM) == 0
if isNew then
  if not makesLog then return { ARGV[1], 0, {}, 0 } end
  local fields = { "m", "", "s", serverId() or "" }
  newest = { call("XADD", STREAM, ARGV[1] .. "-0", unpack(fields)), fields }
  call("UNLINK", INDEX, DROPPED, TAKEN)
end
local epoch, head = match(newest and newest[1] or lastGeneratedId(), "(%d+)-(%d+)")
head, newest = tonumber(head), toEntry(newest)

local function idOf(number) return string.format("%s-%d", epoch, number) end

-- Where each of an entry's records starts in its text, and the number before its first.
local function recordsOf(entry)
  local starts, stop = {}, 0
  repeat
    starts[#starts + 1] = stop + 1
    stop = find(entry.text, "\n", stop + 1, true)
  until not stop
  return starts, entry.last - #starts
end

-- The entry that holds this record, or else the next that is still there.
local function entryFrom(number)
  if number == head then return newest end
  return toEntry(call("XRANGE", STREAM, idOf(number), "+", "COUNT", "1")[1])
end

-- Iterates over the entries with records after this number. The larger they are, the fewer it fetches.
local function entriesAfter(number)
  local fetched, at, count = {}, 0, 4
  return function()
    if number >= head then return end
    -- A reader that keeps up lacks only the newest.
    if at == 0 and newest and newest.last == head and select(2, recordsOf(newest)) <= number then
      number = head
      return newest
    end
    if at == #fetched then
      fetched, at = call("XRANGE", STREAM, idOf(number + 1), "+", "COUNT", count), 0
    end
    at = at + 1
    local entry = toEntry(fetched[at])
    if entry then number, count = entry.last, math.ceil(2 ^ 18 / (#entry.text + 4096)) end
    return entry
  end
end
`;
