/** Lua that drops a log's oldest entries, and remembers what each topic lost. */

import { REMEMBERED_TOPICS } from "../../broker/contract.ts";
import { INDEX } from "./index.ts";

const MOST_TRIMMED_ENTRIES = 2048;

export const TRIM = `${INDEX}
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

-- An entry stays if the rule "keeps" holds for its last record. The newest in the index always does.
local function trim(isWanted, bytes)
  local dropped, from = {}, "[e"
  repeat
    local members = call("ZRANGEBYLEX", INDEX, from, "(e" .. hex(state.indexed), "LIMIT", 0, 66)
    for _, member in ipairs(members) do
      local entry = toLedger(member)
      local size = state.bytes + state.waiting - entry.tail - 1
      if isWanted(entry.last, entry.time) and size <= bytes then break end
      dropped[#dropped + 1], from = member, "(" .. member
    end
  until #members == 0 or dropped[#dropped] ~= members[#members] or #dropped >= ${MOST_TRIMMED_ENTRIES}
  if #dropped == 0 then return end
  unindex(dropped)
  call("XTRIM", STREAM, "MINID", idOf(toLedger(dropped[#dropped]).last + 1))
end
`;
