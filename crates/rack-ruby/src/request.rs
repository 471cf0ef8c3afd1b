//! A request as Ruby reads it.
//!
//! It is the lengths of the head and of the body, in four bytes each, and then both. The head is
//! fields that each end in NUL: twelve in a fixed order, then the names and values of the rest of
//! the env. `ruby/env.rb` reads them.

use std::io::Write;
use std::net::{IpAddr, Ipv4Addr};
use std::os::unix::ffi::OsStrExt;

use rack::header::{CONTENT_LENGTH, CONTENT_TYPE, COOKIE, TRANSFER_ENCODING};
use rack::internal::{
    Stored, added_vars, describes_client, poses_as_another, protocol, proxy_vouches_for,
};
use rack::{Env, Error, HeaderName, Result};

/// Writes the request to `out`. `hints` says whether the app is offered `rack.early_hints`.
pub(crate) fn encode(out: &mut Vec<u8>, env: &Env, body: &Stored, hints: bool) -> Result<()> {
    out.clear();
    out.extend([0; 8]);
    let mut head = Head { out, fields: 0 };
    head.fixed_fields(env, body, hints);
    // Ruby's side fills in the `rack.` names, with objects.
    for (name, value) in added_vars(env).filter(|(name, _)| !name.starts_with("rack.")) {
        head.field(name);
        head.field(value);
    }
    head.headers(env);
    if body.size() > 0 || env.headers().contains_key(CONTENT_LENGTH) {
        head.field("CONTENT_LENGTH");
        head.field(itoa::Buffer::new().format(body.size()));
    }
    // HTTP allows no NUL, but a layer may have put one in a path or a variable.
    if head.fields != head.out[8..].iter().filter(|&&byte| byte == 0).count() {
        return Err(Error::bad_request("the request's path or variables hold a NUL"));
    }
    let inline = if let Stored::Memory(bytes) = body { &bytes[..] } else { &[] };
    let head_size = u32::try_from(out.len() - 8)?;
    out[..4].copy_from_slice(&head_size.to_be_bytes());
    out[4..8].copy_from_slice(&u32::try_from(inline.len())?.to_be_bytes());
    out.extend_from_slice(inline);
    Ok(())
}

struct Head<'a> {
    out: &'a mut Vec<u8>,
    fields: usize,
}

impl Head<'_> {
    fn fixed_fields(&mut self, env: &Env, body: &Stored, hints: bool) {
        self.field(env.method().as_str());
        self.field(env.script_name());
        self.field(env.path_info());
        self.field(env.query_string());
        self.field(env.uri().path_and_query().map_or(env.path(), |target| target.as_str()));
        self.field(env.server_name());
        self.field(itoa::Buffer::new().format(env.server_port()));
        self.field(protocol(env));
        // Apps expect an address, and a client on a Unix socket is on this machine.
        self.address(env.ip().unwrap_or(Ipv4Addr::LOCALHOST.into()));
        self.field(env.scheme().as_str());
        match body {
            Stored::Memory(_) => self.field(""),
            Stored::Disk(file, _) => self.field(file.path().as_os_str().as_bytes()),
        }
        self.field(if hints { "hints" } else { "" });
    }

    fn headers(&mut self, env: &Env) {
        let mut previous = None;
        for (name, value) in env.headers().iter().filter(|(name, _)| crosses(name, env)) {
            if previous.replace(name) == Some(name) {
                self.out.pop();
                self.fields -= 1;
                self.out.extend(if name == COOKIE { b"; " } else { b", " });
            } else {
                self.name(name);
            }
            self.field(value);
        }
    }

    fn name(&mut self, name: &HeaderName) {
        if name != CONTENT_TYPE {
            self.out.extend(b"HTTP_");
        }
        let cgi = |byte: u8| if byte == b'-' { b'_' } else { byte.to_ascii_uppercase() };
        self.out.extend(name.as_str().bytes().map(cgi));
        self.field("");
    }

    fn address(&mut self, address: IpAddr) {
        write!(self.out, "{address}").expect("writing to a vector cannot fail");
        self.field("");
    }

    fn field(&mut self, text: impl AsRef<[u8]>) {
        self.out.extend_from_slice(text.as_ref());
        self.out.push(0);
        self.fields += 1;
    }
}

/// Rack and Rails believe forwarded headers from anyone, so only a trusted proxy's get that far.
fn crosses(name: &HeaderName, env: &Env) -> bool {
    let frames_body = name == CONTENT_LENGTH || name == TRANSFER_ENCODING;
    let is_hearsay = describes_client(name) && !proxy_vouches_for(env, name);
    !frames_body && !poses_as_another(name) && !is_hearsay
}
