/** The scripts that read a log. */

import { script } from "../connection.ts";
import { INDEX } from "./index.ts";
import { STATE } from "./state.ts";

/** About what the protocol adds to an entry or a record. */
const FRAMING = 64;

/**
 * Takes after, limit, maxBytes, and 1 to peek. Gives entries: the last number, the text, and the age
 * or -1.
 */
export const READ = script(`
local makesLog = ARGV[5] ~= "1"
${STATE}
local after, limit, room = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local entries, count = {}, 0
for entry in entriesAfter(after) do
  room = room - #entry.text - ${FRAMING}
  if room < 0 and count >= 2 then break end
  local age = entry.time and math.max(now() - toMilliseconds(entry.time), 0)
  entries[#entries + 1] = { entry.last, entry.text, age or -1 }
  count = count + math.min(#recordsOf(entry), entry.last - after)
  if count >= limit then break end
end
return reply(head, entries)`);

/**
 * Takes after, until, limit, maxBytes, the direction as 1 or -1, and the topics. Gives the records,
 * `reached` and `dropped`, or nothing while the index is behind the stream.
 */
export const SELECT = script(`
local makesLog = true
${STATE}${INDEX}
if state.indexed < head then
  indexStep(0)
  save()
  if state.indexed < head then return reply(head) end
end
local after, upTo, limit, room, step = unpack(ARGV, 2, 6)
after, upTo, limit, room, step = after + 0, upTo + 0, limit + 0, room + 0, step + 0

checkDropped()

-- The stream says what is gone, since others trim it too.
local oldest = head > 0 and entryFrom(1)
local gone = oldest and select(2, recordsOf(oldest)) or head
local dropped = math.min(state.unsure, gone)
local low, high = math.max(after, gone), math.min(upTo, head)

-- The first places of each topic hold the first of all. The entry at the range's end is always
-- looked at, since its places may lie beyond.
local most = math.min(limit + 1, 1024)
local wanted, numbers, near, far = {}, { low < high and high or nil }, low, high
local function sort() table.sort(numbers, function(a, b) return a * step < b * step end) end
for i = 7, #ARGV do
  wanted[ARGV[i]] = true
  local topic = placesOf(ARGV[i])
  local last = call("ZREVRANGEBYLEX", INDEX, "[" .. topic .. hex(gone), "(" .. topic, "LIMIT", 0, 1)[1]
  dropped = math.max(dropped, last and numberOf(last) or 0, call("ZSCORE", DROPPED, topic) or 0)
  local from, to = "(" .. topic .. hex(near), "(" .. topic .. hex(far)
  local places = step > 0 and call("ZRANGEBYLEX", INDEX, from, to, "LIMIT", 0, most)
    or call("ZREVRANGEBYLEX", INDEX, to, from, "LIMIT", 0, most)
  for _, place in ipairs(places) do numbers[#numbers + 1] = numberOf(place) end
  -- With a page's worth in hand, the other topics need only be asked for what comes before its end.
  if #numbers > 2 * most then
    sort()
    for extra = #numbers, most + 2, -1 do numbers[extra] = nil end
    if step > 0 then far = numbers[most + 1] else near = numbers[most + 1] end
  end
end
sort()

local function isWanted(text, start)
  for _, topic in ipairs(topicsAt(text, start)) do if wanted[topic] then return true end end
end

-- What is left to look at lies after low and up to high.
local function pass(number)
  if step > 0 then low = number else high = number - 1 end
end

local records = {}
-- Takes the wanted records of an entry, and says whether the page has room for more.
local function take(entry, starts, before)
  local ledger = toLedger(membersWith("e" .. hex(entry.last), 1)[1])
  local from, to = math.max(before, low) + 1, math.min(entry.last, high)
  if step < 0 then from, to = to, from end
  for number = from, to, step do
    local start, following = starts[number - before], starts[number - before + 1]
    if isWanted(entry.text, start) then
      local text = sub(entry.text, start, following and following - 2 or -1)
      room = room - #text - ${FRAMING}
      if #records >= limit or (room < 0 and #records > 0) then return false end
      local age, bytes = math.max(now() - ledger.time, 0), state.bytes - ledger.start - start
      records[#records + 1] = { number, text, age, bytes }
    end
    pass(number)
  end
  return true
end

local isComplete = #numbers <= most
for i = 1, math.min(#numbers, most) do
  local number = numbers[i]
  if number > low and number <= high then
    local entry, starts, before = entryFrom(number), nil, head
    if entry then starts, before = recordsOf(entry) end
    if before >= number then
      -- Somebody has deleted the entry from the middle of the stream.
      dropped = math.max(dropped, number)
      pass(number)
    elseif not take(entry, starts, before) then
      isComplete = false
      break
    end
  end
end
if isComplete then low, high = upTo, after end
return reply(head, { records, step > 0 and low or high, dropped })`);
