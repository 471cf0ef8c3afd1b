# frozen_string_literal: true

module RackRuby
  # Makes Rack's env from the fields of a request, whose order src/request.rs gives.
  class Env
    VERSION = [1, 3].freeze
    FIXED_FIELDS = 12

    def initialize(multithread:)
      @multithread = multithread
    end

    def build(fields, exchange)
      env = {
        "REQUEST_METHOD" => fields[0],
        "SCRIPT_NAME" => fields[1],
        "PATH_INFO" => fields[2],
        # Not in the SPEC, but Ruby's servers all set it, and apps read it.
        "REQUEST_PATH" => fields[1] + fields[2],
        "QUERY_STRING" => fields[3],
        "REQUEST_URI" => fields[4],
        "SERVER_NAME" => fields[5],
        "SERVER_PORT" => fields[6],
        "SERVER_PROTOCOL" => fields[7],
        "REMOTE_ADDR" => fields[8],
        "rack.url_scheme" => fields[9],
        "rack.input" => fields[10].empty? ? StringIO.new(fields[-1]) : File.open(fields[10], "rb"),
        "rack.errors" => $stderr,
        "rack.version" => VERSION,
        "rack.multithread" => @multithread,
        # Also with one worker, whose successor starts before it ends.
        "rack.multiprocess" => true,
        "rack.run_once" => false,
        "rack.hijack?" => true,
        "rack.hijack" => exchange,
        "rack.response_finished" => []
      }
      env["rack.early_hints"] = exchange.method(:early_hints) unless fields[11].empty?
      index = FIXED_FIELDS
      last = fields.size - 1
      while index < last
        env[fields[index]] = fields[index + 1]
        index += 2
      end
      upgrade = env["HTTP_UPGRADE"]
      env["rack.protocol"] = upgrade.split(",").map(&:strip) if upgrade
      env
    end
  end
end
