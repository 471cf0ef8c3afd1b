require "digest"
require "sinatra"

enable :sessions
set :session_secret, "0123456789abcdef" * 4

# What the stream says, as a POST hands it over.
TICKS = Queue.new

get "/" do
  "Sinatra in #{settings.environment}, #{ENV["BUNDLE_GEMFILE"] ? "with" : "without"} Bundler"
end

get "/hello/:name" do
  "Hello, #{params[:name]}#{params[:mark]}"
end

get "/visit" do
  session[:visits] = session[:visits].to_i + 1
  session[:visits].to_s
end

get "/away" do
  redirect to("/visit")
end

post "/upload" do
  file = params[:file]
  "#{file[:filename]} #{Digest::SHA256.file(file[:tempfile].path)}"
end

get "/download" do
  send_file "data.bin", filename: "data.bin"
end

get "/ticks", provides: "text/event-stream" do
  stream do |out|
    until (tick = TICKS.pop) == "end"
      out << "data: #{tick}\n\n"
    end
  end
end

post "/ticks" do
  TICKS << params[:text]
  204
end

get "/fail" do
  raise "the oven is cold"
end
