mod cache;
mod range;
mod root;
