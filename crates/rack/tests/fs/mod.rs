mod cache;
mod mime;
mod range;
mod root;
mod sniff;
