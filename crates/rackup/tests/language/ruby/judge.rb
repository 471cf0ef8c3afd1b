# Reads configs, separated by NULs, and prints a line for each: what it showed, or what it raised.
$VERBOSE = nil

module Rack
  module Utils
    def self.secure_compare(a, b) = a.b == b.b
  end

  # As much of a builder as decides when each block runs.
  class Builder
    attr_reader :app

    def initialize(&block) = block && instance_eval(&block)
    def use(layer, *args, &block) = later { layer.call(*args, &block) }
    def map(_path, &block) = later { Builder.new(&block).build }
    def run(app) = later { @app = app }
    def build = @later&.each(&:call)
    def load_text(config_text) = instance_eval(config_text)

    def later(&work)
      (@later ||= []) << work
      nil
    end
  end
end

def spell(value)
  case value
  when String, Symbol then value.to_s.b.unpack1("H*").prepend("x")
  when Float then "f#{[value].pack("G").unpack1("Q>")}"
  when Array then "[#{value.map { spell(_1) }.join(",")}]"
  when Hash then "{#{value.flat_map { |pair| pair.map { spell(_1) } }.join(",")}}"
  else value.inspect
  end
end

Show = ->(value) { $shown << spell(value) }
Ask = lambda do |&check|
  $shown << spell(%w[a b].product(%w[a b]).map { |user, password| !!check.call(user, password) })
end

$stdin.read.split("\0").each do |text|
  $shown = []
  builder = Rack::Builder.new
  builder.load_text(text)
  builder.build
  $shown << spell(builder.app.call({})[2].map(&:b).join)
  puts $shown.sort.join(" ")
rescue SyntaxError, StandardError => error
  puts "raised #{error.class}: #{error.message.b[0, 100].inspect}"
end
