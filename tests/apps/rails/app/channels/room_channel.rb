class RoomChannel < ActionCable::Channel::Base
  def subscribed
    stream_from "room"
  end

  def unsubscribed
    ActionCable.server.broadcast("room", { text: "#{name} has left" })
  end

  def say(data)
    ActionCable.server.broadcast("room", { text: "#{name}: #{data["text"]}" })
  end
end
