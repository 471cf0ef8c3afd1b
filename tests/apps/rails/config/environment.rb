require "bundler/setup"
require "rails"
require "action_controller/railtie"
require "action_view/railtie"
require "action_cable/engine"

module Board
  class Application < Rails::Application
    config.load_defaults 6.1
    config.secret_key_base = "0123456789abcdef" * 4
    config.cache_classes = config.eager_load = Rails.env.production?
    config.consider_all_requests_local = Rails.env.development?
    config.logger = ActiveSupport::Logger.new($stdout)
    config.log_level = :info
  end
end

Rails.application.initialize!
