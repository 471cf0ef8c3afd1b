# frozen_string_literal: true

module RackRuby
  # Our end of a socket to the server. src/frame.rs describes the frames, and src/request.rs the
  # requests.
  class Wire
    READ_SIZE = 64 * 1024
    FRAME = "aQ>a*"
    # A head, its body, the end, and perhaps the word that the thread is idle.
    WHOLE = "#{FRAME}#{FRAME}a*"
    ENDED = ["E", 0].pack("aQ>").freeze
    IDLE = ["I", 0].pack("aQ>").freeze
    ENDED_AND_IDLE = (ENDED + IDLE).freeze
    # What reading or writing raises once the server has given a request up.
    LOST = [IOError, Errno::EPIPE, Errno::ECONNRESET, Errno::ENOTCONN].freeze

    def initialize(socket)
      @socket = socket
      @buffer = String.new(capacity: READ_SIZE)
      @ours = true
    end

    # Whether the socket can carry more frames.
    def usable?
      @ours && !@socket.closed?
    end

    # The fields of the next request, with its body as the last.
    def read_request
      data = @socket.readpartial(READ_SIZE, @buffer)
      data << @socket.readpartial(READ_SIZE) while data.bytesize < 8
      head, body = data.unpack("NN")
      data << @socket.readpartial(READ_SIZE) while data.bytesize < 8 + head + body
      fields = data.byteslice(8, head - 1).split("\0", -1)
      # A slice at the end would share the buffer, and the next read would need a new one.
      fields << (body == 0 ? "".b : data.unpack1("@#{8 + head}a*"))
    end

    # The server's yes or no to a file.
    def accepted?
      @socket.readpartial(1) == "y"
    end

    def frame(tag, payload = "")
      if payload.bytesize <= READ_SIZE
        write([tag, payload.bytesize, payload].pack(FRAME))
      else
        write([tag, payload.bytesize].pack("aQ>"), payload)
      end
    end

    # A response whose body is at hand. A small one takes one write.
    def whole(head, parts, idle)
      last = idle ? ENDED_AND_IDLE : ENDED
      size = parts.sum(&:bytesize)
      if size <= READ_SIZE
        data = parts.size == 1 ? parts[0] : parts.pack("a*" * parts.size)
        write(["W", head.bytesize, head, "D", size, data, last].pack(WHOLE))
      else
        write(["W", head.bytesize, head, "D", size, ""].pack(FRAME * 2))
        parts.each_slice(256) { |some| write(*some) }
        write(last)
      end
    end

    # Gives the socket to the app, or to a stream, for good.
    def give_away
      @ours = false
      @socket
    end

    # Closes the socket, unless it was given away.
    def release
      close if @ours
    end

    def close
      @socket.close
    end

    private

    def write(*strings)
      written = @socket.write(*strings)
    ensure
      # Whatever interrupted the write, nothing can follow half a frame.
      @socket.close unless written
    end
  end
end
