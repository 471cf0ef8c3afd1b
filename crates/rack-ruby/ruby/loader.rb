# frozen_string_literal: true

module RackRuby
  # Loads the user's gems and app.
  module Loader
    module_function

    # Nothing may be required before this, since `socket` and the like are gems too, whose versions
    # the Gemfile decides.
    def load_libraries
      require "bundler/setup" if ENV["BUNDLE_GEMFILE"]
      # Servers load `uri`, and some apps count on that.
      %w[rbconfig socket stringio uri].each { |name| require name }
      load_rack
    rescue Exception => error
      # On a terminal Bundler prints its error, and exits.
      error = error.cause if error.is_a?(SystemExit) && error.cause
      raise error, cause: error.cause unless error.class.name == "Bundler::GemNotFound"

      raise LoadError, "#{error.message.strip}\nRun `bundle install` in #{bundle_folder}", cause: nil
    end

    def load_rack
      require "rack"
    rescue LoadError => error
      raise unless error.path == "rack"

      advice = if ENV["BUNDLE_GEMFILE"]
                 "run `bundle add rack` in #{bundle_folder}"
               else
                 "install it with `gem install rack`, or on Debian `apt install ruby-rack`"
               end
      raise LoadError, "Ruby has no rack gem: #{advice}", cause: nil
    end

    def bundle_folder
      File.dirname(ENV["BUNDLE_GEMFILE"])
    end

    # `source` stands in for the text of the file, if it is given.
    def load_app(path, source)
      app = if source.nil? && path.end_with?(".rb")
              # Rack 2 gives the app with some options.
              parsed = Rack::Builder.parse_file(path)
              parsed.is_a?(Array) ? parsed.first : parsed
            else
              source ||= File.read(path, mode: "rb:bom|utf-8").encode("UTF-8")
              Rack::Builder.new_from_string(source, path)
            end
      return app if app.respond_to?(:call)

      raise TypeError, "the app of #{path}, a #{app.class}, has no method `call`"
    end
  end
end
