# frozen_string_literal: true

# Tests of a worker process, with the test in the place of the server.

require "minitest/autorun"
require "socket"
require "timeout"

class WorkerTest < Minitest::Test
  FILES = %w[wire fields stream env exchange loader worker].freeze
  START = 'RackRuby::Worker.new([%w[config app.ru], %w[threads 1], ["source", ARGV[0]]]).run'

  # Gives the block the worker's control socket and its output.
  def with_worker(source)
    control, theirs = UNIXSocket.pair
    requires = FILES.map { |name| "-r#{File.expand_path("../#{name}", __dir__)}" }
    IO.popen([RbConfig.ruby, *requires, "-e", START, source], in: theirs, err: %i[child out]) do |output|
      theirs.close
      Timeout.timeout(60) { yield control, output }
    ensure
      control.close
    end
  end

  # The sockets of a killed server close one by one, so a thread may be the first to notice.
  def test_a_thread_that_finds_the_server_gone_leaves_the_exit_in_order
    source = <<~RUBY
      Thread.new do
        sleep 0.01 until (thread = Thread.list.find { |one| one.name == "rack-ruby 0" })
        puts "started"
        thread.join
        puts "ended"
      end
      at_exit { puts "at_exit" }
      run ->(_) { [200, {}, []] }
    RUBY
    with_worker(source) do |control, output|
      offer = control.recvmsg(scm_rights: true)[3] until offer
      assert_equal "started\n", output.gets
      control.shutdown(:RD)
      offer.unix_rights.each(&:close)
      assert_equal "ended\n", output.gets
      control.close
      assert_equal "at_exit\n", output.read
    end
  end
end
