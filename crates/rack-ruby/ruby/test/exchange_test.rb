# frozen_string_literal: true

# Tests of the Ruby side alone, with the test in the place of the server.

require "minitest/autorun"
%w[rbconfig socket stringio].each { |name| require name }
%w[wire fields stream env exchange].each { |name| require_relative "../#{name}" }

class ExchangeTest < Minitest::Test
  FIXED = ["GET", "", "/", "", "/", "app.test", "80", "HTTP/1.1", "127.0.0.1", "http", "", "hints"].freeze

  def setup
    @server, worker = UNIXSocket.pair
    @wire = RackRuby::Wire.new(worker)
  end

  def request(pairs = [], body = "")
    head = (FIXED + pairs).map { |field| "#{field}\0".b }.join
    [head.bytesize, body.bytesize, head, body].pack("NNa*a*")
  end

  # Runs one request, and gives whether the wire can take another.
  def exchange(&app)
    @server.write(request)
    exchange = RackRuby::Exchange.new(@wire)
    !!exchange.run(app, RackRuby::Env.new(multithread: true).build(@wire.read_request, exchange))
  end

  # What has been written so far, as tags and payloads.
  def frames
    bytes = StringIO.new(@server.read_nonblock(1 << 20))
    all = []
    until bytes.eof?
      tag, size = bytes.read(9).unpack("aQ>")
      all << [tag, bytes.read(size)]
    end
    all
  end

  def tags
    frames.map(&:first).join
  end

  def test_reads_requests_however_they_are_cut_up
    random = Random.new(1)
    50.times do
      pairs = ["HTTP_A", "a" * random.rand(70_000), "HTTP_B", ""]
      body = random.bytes(random.rand(3) * random.rand(40_000))
      bytes = StringIO.new(request(pairs, body))
      writer = Thread.new do
        @server.write(bytes.read(1 + random.rand(1 << random.rand(17)))) && Thread.pass until bytes.eof?
      end
      assert_equal FIXED + pairs + [body], @wire.read_request
      writer.join
    end
  end

  def test_a_plain_response_and_the_idle_thread_take_one_write
    writes = 0
    trace = TracePoint.new(:c_call) { |call| writes += 1 if call.method_id == :write }
    exchange { trace.enable || [200, { "a" => %w[1 2] }, %w[x y]] }
    trace.disable
    assert_equal [["W", %w[5 200 a 1 a 2].join("\0")], %w[D xy], ["E", ""], ["I", ""]], frames
    assert_equal 1, writes
  end

  def test_the_thread_is_idle_only_after_the_body_is_closed
    seen = nil
    body = %w[a].each
    test = self
    body.define_singleton_method(:close) { seen = test.tags }
    assert(exchange { [200, {}, body] })
    assert_equal %w[SDE I], [seen, tags]
  end

  def test_a_body_is_closed_when_the_server_has_left
    closed = false
    body = %w[a].each
    body.define_singleton_method(:close) { closed = true }
    assert_silent { refute(exchange { @server.close || [200, {}, body] }) }
    assert closed
  end

  def test_an_exception_that_the_server_cannot_hear_is_logged_on_one_line
    assert_output("", /\Aerror: .*one\\ntwo \(RuntimeError\).*\n\z/) do
      exchange { @server.close || raise("one\ntwo") }
    end
  end

  def test_an_exception_has_its_causes_and_places
    error = RuntimeError.new("a\0b")
    error.set_backtrace(["/srv/app.rb:3:in `go'", "/x/gems/y.rb:4:in 'Y#z'", "rack-ruby/wire.rb:1", "odd"])
    expected = ["11", "1", "RuntimeError", "a b", "/srv/app.rb", "3", "go", "own", "/x/gems/y.rb", "4", "Y#z", ""]
    assert_equal expected, RackRuby::Fields.exception(error).split("\0", -1)
  end

  def test_hints_stop_once_the_response_has_begun
    exchange do |env|
      env["rack.early_hints"].call("link" => "a")
      [200, {}, Enumerator.new { env["rack.early_hints"].call("link" => "b") }]
    end
    assert_equal "HSEI", tags
  end

  def test_a_hijacked_socket_stays_open_for_the_app
    socket = nil
    refute(exchange { |env| (socket = env["rack.hijack"].call) && [-1, {}, []] })
    @wire.release
    assert_equal "J", tags
    refute_predicate socket, :closed?
  end

  def test_a_stream_behaves_as_an_io
    stream = RackRuby::Stream.new(@wire, StringIO.new("input"))
    assert_equal ["in", 3], [stream.read(2), stream.write("a", :bc)]
    stream.puts(1)
    stream.close_write
    assert_raises(IOError) { stream << "late" }
    refute_predicate stream, :closed?
    2.times { stream.close }
    assert_raises(IOError) { stream.read }
    assert_equal [%w[D a], %w[D bc], ["D", "1\n"], ["E", ""]], frames
  end
end
