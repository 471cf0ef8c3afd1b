//! The report for browsers. Rendering it reads source files.

use std::fmt::{self, Display, Formatter};

use super::backtrace::{Frame, Place, Trace};
use super::mask::MASK;
use super::request::Request;
use super::table::Table;
use crate::{Error, escape_html};

const STYLE: &str = include_str!("page.css");

pub(super) struct Page<'a> {
    pub(super) error: &'a Error,
    pub(super) trace: &'a Trace,
    pub(super) request: &'a Request,
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let status = self.error.status();
        let message = self.error.to_string();
        let message = escape_html(&message);
        let line = escape_html(&self.request.line);
        write!(
            f,
            "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
             <meta name=viewport content='width=device-width, initial-scale=1'>\n\
             <title>{message}</title>\n<style>\n{STYLE}</style>\n\
             <header>\n<p class=status>{}</p>\n<h1>{message}</h1>\n",
            escape_html(&status.to_string()),
        )?;
        for cause in self.error.chain().skip(1) {
            let cause = cause.to_string();
            writeln!(f, "<p class=cause><span>Caused by</span> {}</p>", escape_html(&cause))?;
        }
        writeln!(f, "<p class=request><code>{line}</code></p>\n</header>\n<main>")?;
        if let Some(origin) = &self.trace.origin {
            writeln!(f, "<h2>Source</h2>\n<div class=card><p>{}</p>", location(origin))?;
            write_source(f, origin)?;
            writeln!(f, "</div>")?;
        }
        if !self.trace.frames.is_empty() {
            writeln!(f, "<h2>Backtrace</h2>\n<div class=card>")?;
            self.trace.runs().try_for_each(|run| write_run(f, run))?;
            writeln!(f, "</div>")?;
        }
        let mut tables = self.request.tables.iter().filter(|table| !table.rows.is_empty());
        tables.try_for_each(|table| write_table(f, table))?;
        f.write_str(
            "</main>\n<footer>This page comes from <code>Rack::ShowExceptions</code>, which is for \
             development. <code>rackup -E deployment</code> leaves it out.</footer>\n</html>\n",
        )
    }
}

/// The app's frames each open to their source. Those of libraries fold into one row.
fn write_run(f: &mut Formatter<'_>, run: &[Frame]) -> fmt::Result {
    if !run[0].own {
        let frames = if run.len() == 1 { "frame" } else { "frames" };
        writeln!(f, "<details class=library><summary>{} library {frames}</summary>", run.len())?;
        run.iter().try_for_each(|frame| writeln!(f, "<p>{}</p>", label(frame)))?;
        return writeln!(f, "</details>");
    }
    run.iter().try_for_each(|frame| {
        writeln!(f, "<details><summary>{}</summary>", label(frame))?;
        frame.place.iter().try_for_each(|place| write_source(f, place))?;
        writeln!(f, "</details>")
    })
}

fn label(frame: &Frame) -> String {
    let place = frame.place.as_ref().map(location).unwrap_or_default();
    format!("<code>{}</code> {place}", escape_html(&frame.function))
}

fn location(place: &Place) -> String {
    format!("<code class=place>{}:{}</code>", escape_html(&place.file), place.line)
}

fn write_source(f: &mut Formatter<'_>, place: &Place) -> fmt::Result {
    let lines = place.source();
    if lines.is_empty() {
        return writeln!(f, "<p class=note>The source file is not here.</p>");
    }
    f.write_str("<pre><code>")?;
    for (number, text) in lines {
        let tag = if number == place.line { "mark" } else { "span" };
        write!(f, "<{tag} data-line={number}>{}\n</{tag}>", escape_html(&text))?;
    }
    writeln!(f, "</code></pre>")
}

fn write_table(f: &mut Formatter<'_>, table: &Table) -> fmt::Result {
    writeln!(f, "<h2>{}</h2>\n<dl class=card>", table.title)?;
    for (name, value) in &table.rows {
        let value = escape_html(value).replace(MASK, &format!("<i>{MASK}</i>"));
        writeln!(f, "<div><dt>{}<dd>{value}</div>", escape_html(name))?;
    }
    writeln!(f, "</dl>")?;
    match table.left_out {
        0 => Ok(()),
        more => writeln!(f, "<p class=note>And {more} more.</p>"),
    }
}
