use crate::macros::default_from_new;
use crate::{App, Bytes, Env, Error, Response};

/// The lobster, facing right. It uses only characters that have a mirror image.
const DRAWING: &str = include_str!("lobster.txt");

/// A page with a lobster on it, to see that a server works.
///
/// ```
/// let app = rack::Builder::new().run(rack::Lobster::new());
/// ```
///
/// `?flip=left` and `?flip=right` turn it, and `?flip=crash` fails with "Lobster crashed". No
/// options.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Lobster {
    #[serde(skip)]
    left: Bytes,
    #[serde(skip)]
    right: Bytes,
}

impl Lobster {
    /// Creates the app.
    pub fn new() -> Self {
        Self { left: page(&mirror(DRAWING), "right"), right: page(DRAWING, "left") }
    }
}

default_from_new!(Lobster);

impl App for Lobster {
    async fn call(&self, env: &mut Env) -> Response {
        let flip = env.query_string().rsplit('&').find_map(|pair| pair.strip_prefix("flip="));
        let page = match flip {
            Some("crash") => return env.fail(Error::internal("Lobster crashed")),
            Some("left") => &self.left,
            _ => &self.right,
        };
        env.respond((200, [("content-type", "text/html; charset=utf-8")], page.clone()))
    }
}

fn mirror(drawing: &str) -> String {
    const PAIRS: [char; 8] = ['(', ')', '/', '\\', '<', '>', '`', '\''];
    let opposite = |c| PAIRS.iter().position(|&pair| pair == c).map_or(c, |at| PAIRS[at ^ 1]);
    let width = drawing.lines().map(str::len).max().unwrap_or_default();
    let mirror_line = |line| {
        let mirrored: String = format!("{line:width$}").chars().rev().map(opposite).collect();
        format!("{}\n", mirrored.trim_end())
    };
    drawing.lines().map(mirror_line).collect()
}

fn page(drawing: &str, flip: &str) -> Bytes {
    let drawing = drawing.replace('<', "&lt;").replace('>', "&gt;");
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Lobster</title>
<style>
  :root {{ color-scheme: light dark }}
  body {{ font: 1.1rem system-ui, sans-serif; margin: 3rem auto; width: fit-content }}
  pre {{ color: light-dark(#c0301c, #ff7a66); font: bold min(1.1rem, 2.3vw)/1.15 monospace }}
  nav {{ display: flex; gap: 2rem; justify-content: center; margin-top: 2rem }}
</style>
<pre>
{drawing}</pre>
<nav><a href="?flip={flip}">flip!</a> <a href="?flip=crash">crash!</a></nav>
"#
    )
    .into()
}
