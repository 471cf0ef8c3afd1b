class FilesController < ActionController::Base
  KEPT = Rails.root.join("kept.bin")

  def create
    upload = params.require(:file)
    FileUtils.cp(upload.path, KEPT)
    render plain: "#{upload.original_filename} #{upload.size}", status: :created
  end

  def show
    send_file KEPT
  end
end
