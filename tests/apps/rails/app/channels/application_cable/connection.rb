module ApplicationCable
  class Connection < ActionCable::Connection::Base
    identified_by :name

    def connect
      self.name = cookies.encrypted[:name] || reject_unauthorized_connection
    end
  end
end
