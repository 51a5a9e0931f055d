/**
 * Lua that drops a log's oldest entries, whether or not they were ever indexed. DROPPED scores each
 * topic with the last record that it lost.
 */

import { REMEMBERED_TOPICS } from "../../broker/contract.ts";
import { INDEX } from "./index.ts";

/** One trim ends about here, which is more than one call appends. */
const MOST_ENTRIES = 2048;
const MOST_BYTES = 2 ** 21;

export const TRIM = `${INDEX}
local function remember(lastOn)
  local scored = {}
  for topic, number in pairs(lastOn) do scored[#scored + 1], scored[#scored + 2] = number, topic end
  callWith("ZADD", DROPPED, scored)
  local excess = call("ZCARD", DROPPED) - ${REMEMBERED_TOPICS}
  if excess > 0 then
    local forgotten = call("ZPOPMIN", DROPPED, excess)
    distrust(tonumber(forgotten[#forgotten]))
  end
  state.remembered = ${REMEMBERED_TOPICS} + math.min(excess, 0)
end

-- An entry stays if the rule "keeps" holds for its last record. The newest always does.
local function trim(messages, age, bytes)
  local lastOn, stale, count, through, limit = {}, {}, 0, nil, nil
  local function place(topic, number) lastOn[topic] = number end

  local function drops(last, time, tail)
    limit = limit or tail + ${MOST_BYTES}
    if last == head or count == ${MOST_ENTRIES} or tail > limit then return false end
    local isWanted = head - last < messages or math.max(now() - time, 0) < age
    if isWanted and state.bytes + state.waiting - tail - 1 <= bytes then return false end
    count, through = count + 1, last
    return true
  end

  -- Says whether it dropped them all.
  local function dropIndexed(from)
    local members = call("ZRANGEBYLEX", INDEX, from, "(f", "LIMIT", "0", from == "[e" and "2" or "64")
    for _, member in ipairs(members) do
      local entry = toLedger(member)
      if not drops(entry.last, entry.time, entry.tail) then return false end
      for at = 1, #entry.places, PLACE_LENGTH do
        local one = sub(entry.places, at, at + PLACE_LENGTH - 1)
        place(sub(one, 1, 17), numberOf(one))
        stale[#stale + 1] = one
      end
      stale[#stale + 1] = member
    end
    return #members == 0 or dropIndexed("(" .. members[#members])
  end

  if dropIndexed("[e") then
    for entry in entriesAfter(state.indexed) do
      local starts = recordsOf(entry)
      if not drops(entry.last, timeOf(entry), state.bytes + starts[#starts] - 1) then break end
      passEntry(entry, starts, place)
    end
  end
  if not through then return end
  remember(lastOn)
  callWith("ZREM", INDEX, stale)
  call("XTRIM", STREAM, "MINID", idOf(through + 1))
end
`;
