mod rack;
mod rack_contrib;
mod rack_server;
mod site;
