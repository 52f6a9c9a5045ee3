-- wrk -s load.lua URL -- BODY WEEKS RUN: posts BODY, with WEEK and FRESH filled in, and counts bad answers.
local body, weeks, run
local sent, threads = 0, {}
bad = 0

function setup(thread) table.insert(threads, thread) end

function init(args) body, weeks, run = args[1], tonumber(args[2]), args[3] end

function request()
  sent = sent + 1
  local filled = body:gsub('"WEEK"', sent % weeks):gsub("FRESH", "r" .. run .. "n" .. sent)
  return wrk.format("POST", nil, { ["Content-Type"] = "application/json" }, filled)
end

function response(status, _, answer)
  if status ~= 200 or answer:find('"errors"', 1, true) then bad = bad + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("bad") + errors.connect + errors.read + errors.write + errors.timeout
  print(summary.requests, summary.duration, latency:percentile(99), failed)
end
