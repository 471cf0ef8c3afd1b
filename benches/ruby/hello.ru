# frozen_string_literal: true

run ->(_env) { [200, { "content-type" => "text/plain; charset=utf-8" }, ["Hello, World!"]] }
