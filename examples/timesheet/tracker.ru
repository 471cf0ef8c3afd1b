timesheet = ENV.fetch("TIMESHEET_URL", "http://localhost:9292")

run Tracker.new(
  client_id: "timesheet",
  client_secret: ENV.fetch("CLIENT_SECRET", "demo"),
  redirect_uri: "#{timesheet}/auth/tracker/callback"
)
