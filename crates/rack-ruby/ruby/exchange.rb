# frozen_string_literal: true

module RackRuby
  # One request, from the call of the app to its last callback.
  class Exchange
    NOTHING = [].freeze
    # Here rackup's stack has a TempfileReaper, which cannot see Ruby's files.
    REAPS = %w[development deployment].include?(ENV["RACK_ENV"])

    def initialize(wire)
      @wire = wire
      @env = @input = @body = @hijacked = nil
      # Then :answering, and :over once the thread has nothing more to say on this wire.
      @stage = :calling
    end

    # Says whether the wire can take another request.
    def run(app, env)
      @env = env
      @input = env["rack.input"]
      callbacks = env["rack.response_finished"]
      head_only = env["REQUEST_METHOD"] == "HEAD"
      begin
        status, headers, @body = app.call(env)
        # Any other response leaves something to do afterwards.
        plain = @body.instance_of?(Array) && callbacks.empty? && @input.is_a?(StringIO)
        return true if !@hijacked && respond(status, headers, head_only, plain) == :idle
      rescue Exception => error # Also a stack overflow, a failed `require` or an `exit`.
        report(error)
      ensure
        usable = @stage != :over
        @stage = :over
        finish(callbacks, status, headers, error)
      end
      usable && @wire.usable? && @wire.frame("I")
    end

    # This is `rack.hijack`: it gives the app the socket, on which the server then expects HTTP.
    def call
      return @hijacked if @hijacked
      raise IOError, "the response has begun, so it is too late to hijack" if @stage != :calling

      @wire.frame("J")
      @stage = :over
      @env["rack.hijack_io"] = @hijacked = @wire.give_away
    end

    def early_hints(headers)
      @wire.frame("H", Fields.join(Fields.headers([103], headers))) if @stage == :calling
      nil
    rescue *Wire::LOST
      nil
    end

    # Error pages print the env, which holds this object.
    def inspect
      "#<#{self.class}>"
    end

    private

    def respond(status, headers, head_only, plain)
      raise TypeError, "the app must return [status, headers, body]" unless headers && @body

      @stage = :answering
      status = status.to_i
      hijack = protocol = nil
      fields = Fields.headers([status.to_s], headers) do |name, value|
        hijack = value if name == "rack.hijack"
        protocol = value if name == "rack.protocol"
      end
      if protocol
        fields[0] = status = 101
        fields.push("connection", "upgrade", "upgrade", protocol)
      end
      head = Fields.join(fields)
      if hijack
        hand_over(head, hijack)
      elsif plain
        @wire.whole(head, @body, true)
        :idle
      else
        send_body(head, status, head_only)
      end
    end

    def send_body(head, status, head_only)
      enumerable = @body.respond_to?(:each)
      if status == 101 && !enumerable
        hand_over(head, @body)
      elsif head_only || status < 200 || status == 204 || status == 304
        @wire.whole(head, NOTHING, false)
      elsif !enumerable && @body.respond_to?(:call)
        stream(head)
      elsif @body.respond_to?(:to_path) && send_file(head, @body.to_path)
        nil
      elsif @body.respond_to?(:to_ary) && (parts = @body.to_ary)
        @wire.whole(head, parts, false)
      else
        enumerate(head)
      end
    end

    def enumerate(head)
      raise TypeError, "the body, a #{@body.class}, has no `each`" unless @body.respond_to?(:each)

      @wire.frame("S", head)
      @body.each { |part| @wire.frame("D", part) unless part.nil? || part.empty? }
      @wire.frame("E")
    end

    # The server opens the file before the body is closed, which may remove it.
    def send_file(head, path)
      return false unless path

      @wire.frame("N", File.expand_path(path))
      @wire.frame("F", head)
      return false unless @wire.accepted?

      close_body
      @wire.frame("E")
    end

    def stream(head)
      @wire.frame("S", head)
      stream = Stream.new(@wire, @input)
      @body.call(stream)
      return unless stream.detach

      @stage = :over
      @wire.give_away
      stream = @input = nil
    ensure
      stream&.abandon
    end

    def hand_over(head, taker)
      @wire.frame("P", head)
      @stage = :over
      taker.call(@hijacked = @wire.give_away)
    end

    def report(error)
      if @stage != :over && @wire.usable?
        @wire.frame("X", Fields.exception(error))
      else
        log(error)
      end
    rescue *Wire::LOST
      log(error)
    ensure
      @hijacked.close if @hijacked
    end

    def finish(callbacks, status, headers, error)
      close_body
      callbacks.reverse_each do |callback|
        callback.call(@env, status, headers, error)
      rescue Exception => failure
        log(failure)
      end
      # An app that has hijacked may read the input later.
      return if @hijacked || !@input

      @input.close if @input.is_a?(File)
      remove_tempfiles if REAPS
    end

    def remove_tempfiles
      @env["rack.tempfiles"]&.each(&:close!)
    rescue StandardError => error
      log(error)
    end

    def close_body
      body = @body
      @body = nil
      body.close if body.respond_to?(:close)
    rescue Exception => error
      log(error)
    end

    # For errors that the server can no longer be told of. A client that left is not one.
    def log(error)
      return if Wire::LOST.any? { |kind| error.is_a?(kind) } && (@hijacked || !@wire.usable?)

      text = "#{Fields.message(error).b} (#{error.class}) (#{error.backtrace&.first&.b})"
      $stderr.write("error: in Ruby, after the response began: #{text.dump[1..-2]}\n")
    end
  end
end
