require 'rack'
require 'rack/lobster'
run Rack::Lobster.new
