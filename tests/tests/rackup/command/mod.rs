mod daemon;
mod environment;
mod flags;
mod listing;
mod order;
mod reload;
mod serve;
mod tree;
