//! The page that lists a folder.

use std::fs::{self, DirEntry, Metadata};
use std::io;

use chrono::{DateTime, Utc};
use percent_encoding::utf8_percent_encode;

use crate::body::stamp::Stamp;
use crate::escape_html;
use crate::fs::mime::media_type;
use crate::fs::root::Root;
use crate::path::decode_lossy;
use crate::path::escape::NOT_IN_FILE_URL;
use crate::path::name::join;

const STYLE: &str = include_str!("listing.css");

/// A folder's rows, in HTML. Their links are relative to the page's `<base>`.
pub(super) struct Listing {
    rows: String,
    count: usize,
}

impl Listing {
    /// Folders first, then by name. This blocks.
    pub(super) fn read(root: &Root, folder: &str) -> io::Result<Self> {
        let servable = |item: DirEntry| {
            let name = item.file_name().into_string().ok().filter(|name| !root.hides(name))?;
            let metadata = if item.file_type().ok()?.is_symlink() {
                fs::metadata(root.resolve(&join(folder, &name)).ok()?.0)
            } else {
                item.metadata()
            };
            Some((name, metadata.ok().filter(|it| it.is_file() || it.is_dir())?))
        };
        let items = fs::read_dir(root.resolve(folder)?.0)?;
        let mut items: Vec<_> =
            items.filter_map(|item| item.map(servable).transpose()).collect::<Result<_, _>>()?;
        items.sort_by_cached_key(|(name, it)| (it.is_file(), name.to_lowercase(), name.clone()));
        let rows = items.iter().map(|(name, metadata)| row(name, metadata)).collect();
        Ok(Self { rows, count: items.len() })
    }

    pub(super) fn page(&self, script_name: &str, folder: &str) -> String {
        // One `/` at the start, since two would name another host.
        let mount = script_name.trim_start_matches(['/', '\\']);
        let mut url =
            if mount.is_empty() { "/".into() } else { format!("/{}/", escape_html(mount)) };
        let mut title = decode_lossy(script_name).into_owned() + "/";
        let mut trail = format!(r#"<a href="{url}">{}</a>"#, escape_html(&title));
        for segment in folder.split_terminator('/') {
            url += &format!("{}/", utf8_percent_encode(segment, NOT_IN_FILE_URL));
            title += &format!("{segment}/");
            trail += &format!(r#"<a href="{url}">{}/</a>"#, escape_html(segment));
        }
        let parent = match folder {
            "" => "",
            _ => r#"<tr class="folder"><td colspan="4"><a href="../">Parent directory</a></tr>"#,
        };
        let Self { rows, count } = self;
        let title = escape_html(&title);
        let items = if *count == 1 { "item" } else { "items" };
        format!(
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<base href="{url}">
<title>Index of {title}</title>
<style>
{STYLE}</style>
<h1>{trail}</h1>
<table>
<thead><tr><th>Name<th>Size<th>Type<th>Modified (UTC)</thead>
{parent}
{rows}</table>
<p>{count} {items}</p>
"#
        )
    }
}

fn row(name: &str, metadata: &Metadata) -> String {
    let (class, slash, size, kind) = if metadata.is_dir() {
        ("folder", "/", String::new(), "directory")
    } else {
        ("file", "", size(metadata.len()), media_type(name).unwrap_or_default())
    };
    let time = DateTime::<Utc>::from(Stamp::of(metadata).last_modified()).format("%Y-%m-%d %H:%M");
    let link = utf8_percent_encode(name, NOT_IN_FILE_URL);
    let name = escape_html(name);
    format!(
        "<tr class=\"{class}\"><td><a href=\"{link}{slash}\">{name}{slash}</a>\
         <td>{size}<td>{kind}<td>{time}</tr>\n"
    )
}

fn size(bytes: u64) -> String {
    match bytes.checked_ilog(1024).unwrap_or(0).min(4) {
        0 => format!("{bytes} B"),
        power => {
            let unit = ["KiB", "MiB", "GiB", "TiB"][power as usize - 1];
            format!("{:.1} {unit}", bytes as f64 / 1024_u64.pow(power) as f64)
        }
    }
}
