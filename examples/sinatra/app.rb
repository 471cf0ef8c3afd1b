require "sinatra/base"

class Numbers < Sinatra::Base
  get "/" do
    <<~HTML
      <p>This page is Sinatra's.
      <p>Ruby can <a href="/square/12">square a number</a>,
      and Rust can <a href="/factors/4294967295">factor one</a>.
    HTML
  end

  get %r{/square/(\d{1,10})} do |number|
    content_type :json
    (number.to_i**2).to_s
  end
end
