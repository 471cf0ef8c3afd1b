//! Where an error arose. Everything here blocks.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use crate::{Error, LintError};

/// Bounds for deep recursion and generated code.
const MAX_FRAMES: usize = 400;
const MAX_SOURCE_SIZE: u64 = 4 * 1024 * 1024;

/// The lines shown on each side of the one that a frame is at.
const CONTEXT: usize = 5;

/// What is in the paths of the standard library and of dependencies.
const LIBRARIES: [&str; 4] = ["/rustc/", "/rustlib/", "/registry/src/", "/git/checkouts/"];
/// What is in the paths of this project's crates, when an app depends on them by path.
const RACK: [&str; 3] = ["/rack/src/", "/rack-server/src/", "/rackup/src/"];

#[derive(Default)]
pub(super) struct Trace {
    /// The line that made the error or panicked. It is known even without debug information.
    pub(super) origin: Option<Place>,
    /// Innermost first.
    pub(super) frames: Vec<Frame>,
}

pub(super) struct Frame {
    pub(super) function: String,
    pub(super) place: Option<Place>,
    /// Whether this is the app's code, and not a library's.
    pub(super) own: bool,
}

#[derive(Clone)]
pub(super) struct Place {
    pub(super) file: String,
    pub(super) line: usize,
}

impl Trace {
    pub(super) fn of(error: &Error) -> Self {
        // The app has returned by the time Lint objects, so the stack says nothing about it.
        if error.downcast_ref::<LintError>().is_some() {
            return Self::default();
        }
        let site = error.site().map(|at| Place { file: (*at.file).into(), line: at.line as usize });
        if !error.foreign_frames().is_empty() {
            let frames = error.foreign_frames().iter().map(|frame| Frame {
                function: frame.function.clone(),
                place: Some(Place { file: frame.file.clone(), line: frame.line as usize }),
                own: frame.own,
            });
            return Self { origin: site, frames: frames.collect() };
        }
        let mut frames = error.backtrace().map(|all| parse(&all.to_string())).unwrap_or_default();
        let at_site = |frame: &Frame| {
            frame.place.as_ref().zip(site.as_ref()).is_some_and(|(place, site)| place.is(site))
        };
        // A bundled app's own error counts as the app's.
        let site_is_own = site.as_ref().is_some_and(|site| site.lies_outside(&LIBRARIES));
        if let Some(start) = frames.iter().position(at_site) {
            // The frames before it only captured the backtrace.
            frames.drain(..start);
            frames[0].own = site_is_own;
        }
        frames.iter_mut().for_each(Frame::tidy_name);
        let first_own = frames.iter().find(|frame| frame.own).and_then(|frame| frame.place.clone());
        Self { origin: if site_is_own { site } else { first_own.or(site) }, frames }
    }

    /// The frames in runs that are all the app's, or all libraries'.
    pub(super) fn runs(&self) -> impl Iterator<Item = &[Frame]> {
        self.frames.chunk_by(|a, b| a.own == b.own)
    }
}

impl Frame {
    /// An `async fn` comes as `app::{{closure}}`, or with only line tables for debug information as
    /// `{async_fn#0}<every, type>`.
    fn tidy_name(&mut self) {
        self.function.truncate(self.function.trim_end_matches("::{{closure}}").len());
        let bare = self.function.split('<').next().unwrap_or_default();
        if !bare.is_empty() && !bare.contains("::") {
            self.function.truncate(bare.len());
        }
        let unnamed = self.own && self.function.starts_with('{');
        if let Some(name) = self.place.as_ref().filter(|_| unnamed).and_then(Place::function) {
            self.function = name;
        }
    }
}

impl Place {
    /// The numbered lines around this one, or none if the file cannot be read.
    pub(super) fn source(&self) -> Vec<(usize, String)> {
        let lines = (1..=self.line + CONTEXT).zip(self.lines());
        lines.skip(self.line.saturating_sub(CONTEXT + 1)).collect()
    }

    /// The name after the last `fn` up to this line.
    fn function(&self) -> Option<String> {
        let names = self.lines().take(self.line).filter_map(|line| {
            let mut words = line.split("//").next()?.split([' ', '\t', '(', '<']);
            words.find(|&word| word == "fn")?;
            Some(words.next().filter(|name| name.starts_with(char::is_lowercase))?.to_owned())
        });
        names.last()
    }

    fn lines(&self) -> impl Iterator<Item = String> {
        let file = self.path().and_then(|path| File::open(path).ok());
        let read = |file: File| BufReader::new(file.take(MAX_SOURCE_SIZE)).lines();
        file.into_iter().flat_map(read).map_while(Result::ok)
    }

    /// The compiler's paths start at the workspace, which may be above the working directory.
    fn path(&self) -> Option<PathBuf> {
        let here = std::env::current_dir().unwrap_or_default();
        here.ancestors().map(|dir| dir.join(&self.file)).find(|path| path.is_file())
    }

    /// One of the two paths may be relative.
    fn is(&self, other: &Self) -> bool {
        let (a, b) = (Path::new(&self.file), Path::new(&other.file));
        self.line == other.line && (a.ends_with(b) || b.ends_with(a))
    }

    /// Whether the file is on this machine, and in none of these directories.
    fn lies_outside(&self, directories: &[&str]) -> bool {
        let path = self.path().map(|path| path.to_string_lossy().replace('\\', "/"));
        path.is_some_and(|path| !directories.iter().any(|part| path.contains(part)))
    }
}

/// Reads a printed backtrace, since stable Rust has no other way to its frames.
fn parse(printed: &str) -> Vec<Frame> {
    let mut frames: Vec<Frame> = Vec::new();
    for line in printed.lines().map(str::trim) {
        if let (Some(at), Some(frame)) = (line.strip_prefix("at "), frames.last_mut()) {
            frame.place = parse_place(at);
            let is_own =
                |place: &Place| place.lies_outside(&LIBRARIES) && place.lies_outside(&RACK);
            frame.own = frame.place.as_ref().is_some_and(is_own);
        } else if frames.len() == MAX_FRAMES {
            break;
        } else if let Some((_number, function)) = line.split_once(": ") {
            frames.push(Frame { function: function.into(), place: None, own: false });
        }
    }
    frames
}

/// `file:line:column`, or `file:line`.
fn parse_place(text: &str) -> Option<Place> {
    fn split(text: &str) -> Option<(&str, usize)> {
        let (rest, number) = text.rsplit_once(':')?;
        Some((rest, number.parse().ok()?))
    }
    let (rest, last) = split(text)?;
    let (file, line) = split(rest).unwrap_or((rest, last));
    Some(Place { file: file.trim_start_matches("./").into(), line })
}
