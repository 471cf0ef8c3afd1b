//! Where a redirect leads. The rule alone names the site, whatever the request holds.

use rack::{Error, Result};

use super::template::Template;

/// What ends a host.
const AFTER_HOST: [char; 3] = ['/', '?', '#'];

#[derive(Clone, Debug)]
pub(super) enum Location {
    /// Nothing that is captured can change the site, as in `mailto:$1`, or nothing is captured.
    Settled(Template),
    /// A path on the site that was asked.
    Local(Template),
    /// A scheme and a host, in which a capture is a subdomain, and what follows them.
    Remote { site: Template, rest: Template },
}

impl Location {
    pub(super) fn new(template: Template) -> Result<Self, String> {
        let scheme = scheme(&template.start);
        let host_start = scheme.map_or(0, |scheme| scheme.len() + 1) + "//".len();
        let has_host = template.start.get(host_start - 2..host_start) == Some("//");
        match scheme.map(str::to_ascii_lowercase).as_deref() {
            _ if template.rest.is_empty() => Ok(Self::Settled(template)),
            _ if has_host => Self::remote(template, host_start),
            // Browsers find a host after these even without the slashes.
            Some("http" | "https" | "ws" | "wss" | "ftp") => Err(open_site()),
            Some(_) => Ok(Self::Settled(template)),
            None => Ok(Self::Local(template)),
        }
    }

    /// Parts the template where its host ends: at a `/`, `?` or `#`, or at a capture that follows
    /// a whole name.
    fn remote(template: Template, host_start: usize) -> Result<Self, String> {
        let mut site = Template { start: template.start, rest: Vec::new() };
        let mut pairs = template.rest.into_iter().peekable();
        let (start, ending) = loop {
            let from = if site.rest.is_empty() { host_start } else { 0 };
            let text = site.last_text();
            let end = text[from..].find(AFTER_HOST).map_or(text.len(), |end| from + end);
            let after = text.split_off(end);
            let name = text[from..].to_owned();
            let is_label = |(_, next): &(usize, String)| {
                // After a whole name, `.tar.gz` is the end of a file's name, but `.a.test/` is not.
                let may_go_on = !name.contains('.') || next.matches(AFTER_HOST).next() == Some("/");
                is_partial(&name) || (may_go_on && !name.contains(':') && is_domain(next))
            };
            match pairs.next_if(|pair| after.is_empty() && is_label(pair)) {
                Some(label) => site.rest.push(label),
                None => break (after, name),
            }
        };
        let is_whole = !ending.is_empty() && !ending.ends_with([':', '@']);
        if !is_whole || !(site.rest.is_empty() || is_domain(&ending)) {
            return Err(open_site());
        }
        Ok(Self::Remote { site, rest: Template { start, rest: pairs.collect() } })
    }

    /// The location, which is still to be escaped. That takes care of `\`.
    pub(super) fn fill(&self, groups: &[&str]) -> Result<String> {
        match self {
            Self::Settled(template) => template.fill(groups),
            Self::Local(template) => Ok(match template.fill(groups)? {
                path if path.is_empty() || path.starts_with("//") => {
                    ["/", path.trim_start_matches('/')].concat()
                }
                path if scheme(&path).is_some() => ["./", &path].concat(),
                path => path,
            }),
            Self::Remote { site, rest } => {
                let in_name = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
                if !site.rest.iter().all(|(group, _)| groups[*group].bytes().all(in_name)) {
                    return Err(Error::bad_request("this URL does not give the name of a host"));
                }
                let rest = rest.fill(groups)?;
                let slash = if rest.is_empty() || rest.starts_with(AFTER_HOST) { "" } else { "/" };
                Ok(site.fill(groups)? + slash + &rest)
            }
        }
    }
}

/// What a browser would take for the scheme of `url`.
pub(super) fn scheme(url: &str) -> Option<&str> {
    let (scheme, _) = url.split_once(':')?;
    let in_scheme = |byte: u8| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte);
    (scheme.starts_with(|c: char| c.is_ascii_alphabetic()) && scheme.bytes().all(in_scheme))
        .then_some(scheme)
}

/// Whether more of a host's name must follow.
fn is_partial(name: &str) -> bool {
    name.is_empty() || name.ends_with(['.', '-'])
}

/// Whether `text` ends a host in a domain of two labels or more, as `.example.com/` does.
fn is_domain(text: &str) -> bool {
    let host = text.split(AFTER_HOST).next().unwrap_or_default();
    host.split('.').skip(1).filter(|label| !label.is_empty()).count() >= 2
}

fn open_site() -> String {
    "this target would let the request choose the site; write the host out, as in \
     \"https://example.com$1\" or \"https://$1.example.com/\""
        .into()
}
