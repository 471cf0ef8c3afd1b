# frozen_string_literal: true

module RackRuby
  # A worker process. Its standard input is a socket to the server, over which it reports how the
  # boot went and offers a socket for each thread. It ends when the server closes that socket.
  class Worker
    # How long `at_exit` blocks may take.
    EXIT_SECONDS = 3

    # `settings` are pairs of a name and a value.
    def initialize(settings)
      @requires = settings.filter_map { |name, value| value if name == "require" }
      @settings = settings.to_h
      @from_server = STDIN.dup
      @to_server = IO.for_fd(@from_server.fileno, "wb", autoclose: false).tap { |io| io.sync = true }
      @stopping = false
    end

    def run
      prepare_process
      exit_with_server
      boot
      Integer(@settings["threads"]).times { |number| start_thread(number) }
      sleep
    ensure
      @stopping = true
    end

    private

    def prepare_process
      STDOUT.sync = true
      Process.setproctitle("rack-ruby #{@settings["config"]}")
      reopen_input
      raise_descriptor_limit
      pid = Process.pid
      # A terminal and systemd signal every process, but it is the server that drains and stops us.
      %w[HUP INT TERM].each do |name|
        trap(name) { raise SignalException, name if Process.pid != pid }
      end
    end

    # Each WebSocket takes a descriptor, and the usual soft limit is 1,024. macOS refuses the first.
    def raise_descriptor_limit
      soft, hard = Process.getrlimit(:NOFILE)
      [1 << 20, 10_240].each do |wanted|
        break Process.setrlimit(:NOFILE, wanted.clamp(soft, hard), hard)
      rescue SystemCallError
        next
      end
    end

    # Debuggers need the terminal.
    def reopen_input
      STDIN.reopen(@settings["terminal"] ? "/dev/tty" : File::NULL)
    rescue SystemCallError
      STDIN.reopen(File::NULL)
    end

    def exit_with_server
      Thread.new do
        begin
          @from_server.read
        rescue SystemCallError
          nil # A server that was killed may have left something unread.
        end
        @stopping = true
        Thread.main.raise(SystemExit)
        sleep EXIT_SECONDS
        exit!(1)
      end
    end

    def boot
      Loader.load_libraries
      @requires.each { |name| require name }
      @app = Loader.load_app(@settings["config"], @settings["source"])
      @env = Env.new(multithread: @settings["threads"] != "1")
      @offers = UNIXSocket.for_fd(@from_server.fileno).tap { |socket| socket.autoclose = false }
      rails = defined?(::Rails::Application) ? "rails" : ""
      Wire.new(@to_server).frame("R", Fields.join([RUBY_VERSION, Rack.release, rails]))
    rescue Exception => error
      Wire.new(@to_server).frame("X", Fields.exception(error)) unless @stopping
      exit 1
    end

    def start_thread(number)
      pid = Process.pid
      Thread.new do
        Thread.current.name = "rack-ruby #{number}"
        serve(offer_wire(number)) until @stopping
      rescue Errno::EPIPE, Errno::ECONNRESET, Errno::ENOTCONN => error
        nil # The server is gone. `exit_with_server` exits, and a second exit would cut `at_exit` short.
      rescue SystemCallError, IOError => error
        # Without a socket the thread is of no use, and the server replaces a worker that ends.
        abort "error: a Ruby worker cannot make a socket: #{error.message}" unless @stopping
      ensure
        # The app may have killed this thread.
        start_thread(number) unless @stopping || error || Process.pid != pid
      end
    end

    def offer_wire(number)
      ours, theirs = UNIXSocket.pair
      offer = ["T", 4, number].pack("aQ>N")
      @offers.sendmsg(offer, 0, nil, Socket::AncillaryData.unix_rights(theirs))
      Wire.new(ours)
    ensure
      theirs&.close
    end

    # Takes requests until the server gives one up, or the app takes the socket.
    def serve(wire)
      while true
        fields = wire.read_request
        exchange = Exchange.new(wire)
        break unless exchange.run(@app, @env.build(fields, exchange))
      end
    rescue *Wire::LOST, Errno::ENOENT
      nil # The file with a request's body is gone if the request was given up.
    ensure
      wire.release
    end
  end
end
