-- Arguments: how many requests to pipeline; and, to check every reply in full, a file with the
-- body, then the headers' names and values. Without `response`, wrk skips Lua for each reply.

wrong = 0
local threads = {}

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local batch = string.rep(wrk.format(), tonumber(args[1]))
  if args[1] ~= "1" then
    request = function() return batch end
  end
  if not args[2] then return end
  local expected = assert(io.open(args[2], "rb")):read("*a")
  response = function(status, headers, body)
    local right, lower = status == 200 and body == expected, {}
    for name, value in pairs(headers) do lower[name:lower()] = value end
    for at = 3, #args, 2 do right = right and lower[args[at]] == args[at + 1] end
    if not right then wrong = wrong + 1 end
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status
  for _, thread in ipairs(threads) do failed = failed + thread:get("wrong") end
  print(string.format(
    '{"requests": %d, "bytes": %d, "seconds": %f, "failed": %d, "p99": %d}',
    summary.requests, summary.bytes, summary.duration / 1e6, failed, latency:percentile(99)))
end
