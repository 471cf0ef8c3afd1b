tracker = ENV.fetch("TRACKER_URL", "http://127.0.0.1:9393")

use Rack::Session::Pool, key: "timesheet", expire_after: 3600
use Rack::Timeout, 10
use SignIn do
  provider :tracker, "timesheet", ENV.fetch("CLIENT_SECRET", "demo"), site: tracker
end
run Timesheet.new(api: "#{tracker}/api")
