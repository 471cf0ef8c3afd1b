# frozen_string_literal: true

require "sinatra/base"

class Greeter < Sinatra::Base
  get "/hello/:name" do
    content_type :text
    "Hello, #{params[:name]}!"
  end
end

run Greeter
