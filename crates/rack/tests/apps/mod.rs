mod cascade;
mod directory;
mod echo;
mod files;
mod lobster;
mod router;
mod url_map;
