# frozen_string_literal: true

module RackRuby
  # Turns heads and exceptions into the payloads of frames: a count, then that many fields, with NUL
  # between them. By the count the server notices a NUL within a field.
  module Fields
    MAX_MESSAGE = 16 * 1024
    MAX_FRAMES = 400
    MAX_CAUSES = 8

    module_function

    def join(fields)
      fields.unshift(fields.size.to_s).join("\0")
    rescue Encoding::CompatibilityError
      fields.map { |field| field.to_s.b }.join("\0")
    end

    # Adds headers in the form of Rack 2 or Rack 3 to `fields`. Those for the server go to the block.
    def headers(fields, headers)
      headers.each do |name, value|
        if name.start_with?("rack.")
          yield name, value if block_given?
        elsif value.is_a?(Array)
          value.each { |one| fields << name << one.to_s }
        else
          fields << name << value.to_s
        end
      end
      fields
    end

    # The number of exceptions, the class and message of each, and then the file, line and method
    # of each place in the backtrace, with whether it is the app's own code.
    def exception(error)
      chain = [error]
      chain << chain.last.cause while chain.last.cause && chain.size < MAX_CAUSES
      texts = chain.flat_map { |one| [one.class.to_s, message(one)] }
      places = (error.backtrace || []).first(MAX_FRAMES).flat_map { |line| place(line) }
      join([chain.size, *texts, *places].map { |field| field.to_s.b.tr("\0", " ") })
    end

    def message(error)
      error.message.to_s.byteslice(0, MAX_MESSAGE)
    rescue StandardError
      "its message cannot be read"
    end

    def place(line)
      match = /\A(.+?):(\d+)(?::in [`'](.*)')?\z/m.match(line.b) or return []
      file, number, method = match.captures
      return [] if file.start_with?("rack-ruby/") || file == "-e"

      # The server reads the source, and may work in another folder.
      file = File.expand_path(file, Dir.pwd.b) if !file.start_with?("/") && File.file?(file)
      [file, number, method, own?(file) ? "own" : ""]
    end

    def own?(file)
      return false if file.start_with?("<internal:") || file.include?("/gems/")

      libraries = RbConfig::CONFIG.values_at("rubylibprefix", "sitedir", "vendordir").compact
      libraries.none? { |folder| file.start_with?(folder.b) }
    end
  end
end
