mod lint;
mod sendfile;
