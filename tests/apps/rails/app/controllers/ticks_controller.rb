class TicksController < ActionController::Base
  include ActionController::Live

  # What `index` says, as `create` hands it over.
  TICKS = Queue.new

  skip_forgery_protection

  def index
    response.headers["Content-Type"] = "text/event-stream"
    # Without this, Rack 2.2's ETag reads the whole stream first.
    response.headers["Last-Modified"] = Time.now.httpdate
    events = SSE.new(response.stream)
    events.write("ready")
    until (tick = TICKS.pop) == "end"
      events.write(tick)
    end
  rescue ClientDisconnected
    logger.info "the reader has left"
  ensure
    response.stream.close
  end

  def create
    TICKS << params[:text]
    head :no_content
  end
end
