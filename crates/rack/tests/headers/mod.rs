mod accept;
mod media_type;
mod vary;
