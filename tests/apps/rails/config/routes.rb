Rails.application.routes.draw do
  root "sessions#new"
  resource :session, only: :create
  resource :file, only: %i[create show]
  resources :ticks, only: %i[index create]
  get "fail", to: "sessions#fail"
end
