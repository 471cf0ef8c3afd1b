# frozen_string_literal: true

require "rails"
require "action_controller/railtie"

class Greeter < Rails::Application
  config.load_defaults 6.1
  config.secret_key_base = "0123456789abcdef" * 4
  config.cache_classes = config.eager_load = true
  config.logger = ActiveSupport::Logger.new($stderr)
  config.log_level = :warn

  routes.append do
    get "/hello/:name", to: "greetings#show"
    get "/slow/:name", to: "greetings#slow"
  end
end

Greeter.initialize!

class GreetingsController < ActionController::Base
  def show
    render plain: "Hello, #{params[:name]}!"
  end

  # As if it waited for a database.
  def slow
    sleep 0.01
    show
  end
end

run Greeter
