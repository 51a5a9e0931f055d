/** Lua that reads the topics of a record. */

import { DAMAGED } from "../../broker/record.ts";

export const TOPICS = String.raw`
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
