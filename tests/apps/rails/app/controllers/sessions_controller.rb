class SessionsController < ActionController::Base
  def new; end

  def create
    session[:name] = cookies.encrypted[:name] = params.require(:name)
    redirect_to root_url, notice: "Welcome"
  end

  def fail
    raise "the oven is cold"
  end
end
