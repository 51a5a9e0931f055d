/** The scripts that change a log. Each wakes its watchers: ARGV[2] is the channel, ARGV[3] the name. */

import { REMEMBERED_TOPICS } from "../../broker/contract.ts";
import { script } from "../connection.ts";
import { RECEIPT_TTL } from "../writers.ts";
import { INDEX } from "./index.ts";

/** An ACL may forbid the channel. Listeners then poll. */
const WAKE = `redis.pcall("PUBLISH", ARGV[2], ARGV[3])`;

/** A log is trimmed each time it has grown by this many records or bytes, which shares the cost. */
const TRIM_RECORDS = 64;
const TRIM_BYTES = 65_536;
const MOST_TRIMMED_ENTRIES = 2048;

const TRIM = `
local function forgetOldestTopics()
  local excess = state.remembered - ${REMEMBERED_TOPICS}
  if excess <= 0 then return end
  local stale = membersWith("o", excess)
  for i = 1, #stale do
    stale[#stale + 1] = "t" .. sub(stale[i], 14) .. sub(stale[i], 2, 13)
    distrust(numberAt(stale[i], 2))
  end
  remove(stale)
  state.remembered = ${REMEMBERED_TOPICS}
end

local function byAge(place) return "o" .. sub(place, 18) .. sub(place, 2, 17) end

-- Removes the entries from the index, and of their places all but the newest of each topic.
local function unindex(members)
  local newestOn, stale, outlasting = {}, {}, {}
  for _, member in ipairs(members) do
    local places = toLedger(member).places
    for at = 1, #places, PLACE_LENGTH do
      local place = sub(places, at, at + PLACE_LENGTH - 1)
      local topic = sub(place, 1, 17)
      stale[#stale + 1] = newestOn[topic]
      if not newestOn[topic] then
        local oldest = membersWith(topic, 1)[1]
        if oldest == place then state.remembered = state.remembered + 1
        else stale[#stale + 1], stale[#stale + 2] = oldest, byAge(oldest) end
      end
      newestOn[topic] = place
    end
    stale[#stale + 1] = member
  end
  for _, place in pairs(newestOn) do outlasting[#outlasting + 1] = byAge(place) end
  add(outlasting)
  remove(stale)
  forgetOldestTopics()
end

-- An entry stays if the rule "keeps" holds for its last record. The newest always does.
local function trim(messages, age, bytes)
  local dropped, from = {}, "[e"
  repeat
    local members = call("ZRANGEBYLEX", INDEX, from, "(e" .. hex(state.head), "LIMIT", 0, 66)
    for _, member in ipairs(members) do
      local entry = toLedger(member)
      local isWanted = head - entry.last < messages or math.max(now() - entry.time, 0) < age
      if isWanted and state.bytes - entry.tail - 1 <= bytes then break end
      dropped[#dropped + 1], from = member, "(" .. member
    end
  until #members == 0 or dropped[#dropped] ~= members[#members] or #dropped >= ${MOST_TRIMMED_ENTRIES}
  if #dropped == 0 then return end
  unindex(dropped)
  call("XTRIM", STREAM, "MINID", idOf(toLedger(dropped[#dropped]).last + 1))
end
`;

/** Takes the writer and the write's number, what to retain, and each entry's count and text. */
export const APPEND = script(`${INDEX}${TRIM}
local function readReceipt(member)
  local write, time, at = match(member, " (%d+) (%d+) (%d+)")
  return tonumber(write), tonumber(time), tonumber(at)
end

local writer = "w" .. ARGV[4] .. " "
local receipt = membersWith(writer, 1)[1]
if receipt then
  local write, _, at = readReceipt(receipt)
  if write >= tonumber(ARGV[5]) then return reply(at) end
else
  local expired = {}
  for _, member in ipairs(membersWith("w", -1)) do
    if now() - select(2, readReceipt(member)) > ${RECEIPT_TTL} then expired[#expired + 1] = member end
  end
  remove(expired)
end

if serverId() and serverId() ~= state.server then
  beginLife(ARGV[1], false)
  state.server = serverId()
end

local function trimsDue()
  return math.floor(head / ${TRIM_RECORDS}) + math.floor(state.bytes / ${TRIM_BYTES})
end
local isIndexed, trimsDone = state.head == head, trimsDue()
for i = 9, #ARGV, 2 do
  head = head + ARGV[i]
  call("XADD", STREAM, idOf(head), "m", ARGV[i + 1], "t", microseconds())
  if isIndexed then indexEntry({ last = head, text = ARGV[i + 1], time = microseconds() }) end
end
if trimsDue() > trimsDone then trim(tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])) end
save(receipt, string.format("%s%s %d %d", writer, ARGV[5], now(), head))
${WAKE}
return reply(head)`);

/** Takes the life's name. */
export const MARK_LOSS = script(`${INDEX}
for _, life in ipairs(state.lives) do if life[1] == ARGV[4] then return reply(head) end end
beginLife(ARGV[4], true)
save()
${WAKE}
return reply(head)`);

export const DELETE = script(`
redis.call("UNLINK", KEYS[1], KEYS[2])
${WAKE}`);
