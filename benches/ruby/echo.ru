run lambda { |env|
  raise "as asked" if env["PATH_INFO"] == "/raise"

  # Without `to_ary` the body is streamed.
  [200, { "content-type" => "application/octet-stream" }, [env["rack.input"].read].each]
}
