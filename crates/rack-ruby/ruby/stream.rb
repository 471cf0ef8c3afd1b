# frozen_string_literal: true

module RackRuby
  # What a streaming body is called with. It writes frames, so that the server can tell a body that
  # is complete from one that broke off.
  class Stream
    def initialize(wire, input)
      @wire = wire
      @input = input
      @lock = Mutex.new
      @readable = @writable = true
      @detached = false
    end

    def read(...)
      raise IOError, "not opened for reading" unless @readable

      @input.read(...)
    end

    def write(*objects)
      @lock.synchronize do
        raise IOError, "not opened for writing" unless @writable

        objects.map(&:to_s).each { |text| @wire.frame("D", text) }.sum(&:bytesize)
      end
    end

    def <<(object)
      write(object)
      self
    end

    def print(*objects)
      write(*objects)
      nil
    end

    def puts(*objects)
      print(StringIO.new("".b).tap { |lines| lines.puts(*objects) }.string)
    end

    def flush
      self
    end

    def close_read
      @readable = false
      @input.close if @detached
      nil
    end

    def close_write
      @lock.synchronize do
        next unless @writable

        @writable = false
        @wire.frame("E")
        @wire.close if @detached
      rescue *Wire::LOST
        nil
      end
      nil
    end

    def close
      close_read
      close_write
    end

    def closed?
      !@readable && !@writable
    end

    # Lets a stream that is still open keep the wire and the input, for another thread to write to.
    # Says whether it did.
    def detach
      @lock.synchronize { @detached = @writable }
    end

    # Ends the stream without the word that it is complete.
    def abandon
      @lock.synchronize { @writable = false }
    end
  end
end
