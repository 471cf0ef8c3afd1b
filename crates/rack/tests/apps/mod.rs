mod cascade;
mod directory;
mod echo;
mod files;
mod lobster;
mod url_map;
