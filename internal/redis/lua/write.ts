/** The scripts that change a log. Each wakes its watchers: ARGV[2] is the channel, ARGV[3] the name. */

import { KEY_TIME } from "../../broker/contract.ts";
import { script } from "../connection.ts";
import { RECEIPT_TTL } from "../writers.ts";
import { STATE } from "./state.ts";
import { TRIM } from "./trim.ts";

/** An ACL may forbid the channel. Listeners then poll. */
const WAKE = `redis.pcall("PUBLISH", ARGV[2], ARGV[3])`;

/** Every instance gets every wake-up, so only a few records may travel in one. */
const MAX_ANNOUNCED = 512;

/** A run's few new records go along, on lines after the name, the epoch and the head. */
const ANNOUNCE = String.raw`
if ifHead and ttl and #ARGV == FIRST_ENTRY + 1 and head > ifHead and #newest.text <= ${MAX_ANNOUNCED} then
  ARGV[3] = string.format("%s\n%s\n%d\n", ARGV[3], epoch, head) .. newest.text
end
${WAKE}`;

/** A log is looked after each time it has grown by this many records or bytes, which shares the cost. */
const UPKEEP_RECORDS = 64;
const UPKEEP_BYTES = 65_536;
/** The most records that are left for a select to index, while its caller waits. */
const MAX_BACKLOG = 65_536;

/** What APPEND gives for a log that is not at `ifHead`. */
export const REFUSED = "all";

/** Answers a write that was made before. A new writer clears away old receipts. */
const RECEIPT = `
local receipt = membersWith(writer, "1")[1]
if receipt then
  local last, at, skipped = match(receipt, " (%d+) %d+ (%d+) (.*)")
  if tonumber(last) >= tonumber(write) then return reply(tonumber(at), skipped) end
else
  for _, member in ipairs(membersWith("w", "-1")) do
    if now() - match(member, " %d+ (%d+)") > ${RECEIPT_TTL} then call("ZREM", INDEX, member) end
  end
end

local function finish(skipped)
  save(receipt, string.format("%s%s %d %d %s", writer, write, now(), head, skipped))
  return reply(head, skipped)
end`;

/** Takes the keys, and leaves in an entry the records whose keys were free. A score is a time. */
const TAKE_KEYS = String.raw`
call("ZREMRANGEBYSCORE", TAKEN, "-inf", microseconds() - ${KEY_TIME * 1000})
local nextKey, index = string.gmatch(keys, "(.-)\n"), 0
for i = FIRST_ENTRY, #ARGV, 2 do
  local kept = {}
  for record in string.gmatch(ARGV[i + 1] .. "\n", "(.-)\n") do
    local key = nextKey()
    if key == "" or call("ZADD", TAKEN, "NX", microseconds(), key) == 1 then kept[#kept + 1] = record
    else skipped[#skipped + 1] = index end
    index = index + 1
  end
  ARGV[i], ARGV[i + 1] = #kept, table.concat(kept, "\n")
end`;

/** Entries of the first release are indexed too, since only that gives them an age. */
const UPKEEP = `${TRIM}
checkDropped()
local following = state.indexed < head and entryFrom(state.indexed + 1)
if head - state.indexed > ${MAX_BACKLOG} or (following and not following.time) then
  indexStep(state.waiting - waited)
end
trim(tonumber(ARGV[9]), tonumber(ARGV[10]), tonumber(ARGV[11]))`;

/** The keys of a log end together, except that the taken keys do not outlast their newest. */
const EXPIRE = `
local ends = ttl and now() + ttl
local hadEnd = not ends and head > 0 and call("PERSIST", STREAM) == 1
if hadEnd then
  call("PERSIST", INDEX)
  call("PERSIST", DROPPED)
end
if ends or hadEnd or keys ~= "" then
  local time = call("ZREVRANGE", TAKEN, "0", "0", "WITHSCORES")[2]
  if time then
    call("PEXPIREAT", TAKEN, math.min(math.ceil(time / 1000) + ${KEY_TIME}, ends or math.huge))
  end
end
if ends then
  ends = string.format("%d", ends)
  for _, key in ipairs({ STREAM, INDEX, DROPPED }) do call("PEXPIREAT", key, ends) end
end`;

/**
 * Takes the writer and the write's number; `ifHead`, `ttl` and a line for each key, or empty texts;
 * what to retain; and each entry's count and text. Gives the skipped indexes, with commas.
 */
export const APPEND = script(`
local FIRST_ENTRY = 12
local writer, write = "w" .. ARGV[4] .. " ", ARGV[5]
local ifHead, ttl, keys = tonumber(ARGV[6]), tonumber(ARGV[7]), ARGV[8]
local makesLog = (ifHead or 0) == 0
${STATE}${RECEIPT}
if ifHead and ifHead ~= head then return finish("${REFUSED}") end

if serverId() and serverId() ~= state.server then
  beginLife(ARGV[1], false)
  state.server = serverId()
end

local skipped = {}
if keys ~= "" then ${TAKE_KEYS} end

local function upkeepsDue()
  return math.floor(head / ${UPKEEP_RECORDS}) + math.floor((state.bytes + state.waiting) / ${UPKEEP_BYTES})
end
local upkeepsDone, waited = upkeepsDue(), state.waiting
for i = FIRST_ENTRY, #ARGV, 2 do
  local count, text = tonumber(ARGV[i]), ARGV[i + 1]
  if count > 0 then
    head = head + count
    call("XADD", STREAM, idOf(head), "m", text, "t", microseconds())
    newest = { last = head, text = text, time = microseconds() }
    state.head, state.mark, state.waiting = head, newest.time, state.waiting + #text + 1
  end
end
-- Where restarts cannot be seen, any record may have taken the number of a lost one.
if not serverId() then state.unsure = math.max(state.unsure, head + 1) end
if upkeepsDue() > upkeepsDone then ${UPKEEP} end
local outcome = finish(table.concat(skipped, ","))
${EXPIRE}
${ANNOUNCE}
return outcome`);

/** Takes the life's name. */
export const MARK_LOSS = script(`
local makesLog = true
${STATE}
for _, life in ipairs(state.lives) do if life[1] == ARGV[4] then return reply(head) end end
beginLife(ARGV[4], true)
save()
${WAKE}
return reply(head)`);

export const DELETE = script(`
redis.call("UNLINK", unpack(KEYS))
${WAKE}`);
