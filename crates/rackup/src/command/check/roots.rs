//! Warnings of files that will be a 404: a root that is missing, and links that are not followed.

use std::collections::{HashSet, VecDeque};
use std::io;
use std::path::{Path, PathBuf};

use rack::internal::has_dotfile;
use rustix::fs::{Access, access};

use crate::language::problem::{Problem, Span};
use crate::language::value::{Invocation, Kind, Value};
use crate::registry::Rackup;

/// How many names are looked at below one root, and below all of them.
const NAMES_IN_ROOT: usize = 20_000;
const NAMES_IN_ALL: usize = 200_000;

pub(super) fn warnings(rackup: &Rackup, invocations: &[&Invocation]) -> Vec<Problem> {
    let mut warnings = Vec::new();
    let mut names_left = NAMES_IN_ALL;
    for invocation in invocations {
        let Some(root) = Root::of(rackup, invocation) else { continue };
        let problems = root.problems(&mut names_left).into_iter();
        warnings.extend(problems.map(|problem| problem.about(&invocation.name).at(root.span)));
    }
    warnings
}

struct Root {
    path: PathBuf,
    span: Span,
    /// The files and folders in it that are served.
    served: Vec<String>,
    dotfiles: bool,
    follow_symlinks: bool,
}

#[derive(Default)]
struct BadLinks {
    leaving: Vec<PathBuf>,
    dangling: Vec<PathBuf>,
}

impl Root {
    fn of(rackup: &Rackup, invocation: &Invocation) -> Option<Self> {
        let signature = match &*invocation.name {
            name @ ("Rack::Files" | "Rack::Directory") => &rackup.apps.get(name)?.signature,
            name @ ("Rack::Static" | "Rack::TryStatic") => &rackup.middleware.get(name)?.signature,
            _ => return None,
        };
        let options = invocation.bind(&signature.positional, signature.block.as_deref()).ok()?;
        let option = |name: &str| {
            let (_, value) = options.iter().find(|(key, _)| key.text().is_ok_and(|k| k == name))?;
            Some(value).filter(|value| !matches!(value.kind, Kind::Nil))
        };
        let is_on = |name| option(name).is_some_and(|value| matches!(value.kind, Kind::Bool(true)));
        let served = match option("urls") {
            Some(urls) => served_by(urls),
            None if invocation.name.ends_with("Static") => vec!["favicon.ico".into()],
            None => vec![String::new()],
        };
        let path = option("root").map_or(Ok(""), Value::text).ok()?;
        Some(Self {
            path: if path.is_empty() { "." } else { path }.into(),
            span: option("root").map_or(invocation.span, |root| root.span),
            served,
            dotfiles: is_on("dotfiles"),
            follow_symlinks: is_on("follow_symlinks"),
        })
    }

    fn problems(&self, names_left: &mut usize) -> Vec<Problem> {
        let entered = access(self.path.join("."), Access::EXEC_OK).map_err(io::Error::from);
        let real = match entered.and_then(|()| self.path.canonicalize()) {
            Ok(real) => real,
            Err(error) => return vec![self.missing(&error)],
        };
        let BadLinks { leaving, dangling } = self.bad_links(&real, names_left);
        let help = "add `follow_symlinks: true`, or serve the link's target as a root of its own";
        let leaving = about_links(leaving, "leaves the root").map(|problem| problem.help(help));
        leaving.into_iter().chain(about_links(dangling, "leads to nothing")).collect()
    }

    fn missing(&self, error: &io::Error) -> Problem {
        let why = match error.kind() {
            io::ErrorKind::NotFound => "does not exist".into(),
            io::ErrorKind::NotADirectory => "is not a folder".into(),
            _ => format!("cannot be entered ({error})"),
        };
        let problem =
            Problem::new(format!("the root {:?} {why}, so every file is a 404", self.path));
        match std::env::current_dir() {
            Ok(here) if self.path.is_relative() => problem
                .help(format!("it is looked for in the working directory, {}", here.display())),
            _ => problem,
        }
    }

    /// Looks at the shallowest names first, since that is where deployments put their links.
    fn bad_links(&self, real_root: &Path, names_left: &mut usize) -> BadLinks {
        let mut links = BadLinks::default();
        let mut pending: VecDeque<_> = self.served.iter().map(|it| self.path.join(it)).collect();
        let mut entered = HashSet::new();
        let mut room = NAMES_IN_ROOT.min(*names_left);
        while let Some(path) = pending.pop_front() {
            let Ok(real) = path.canonicalize() else {
                links.dangling.extend(path.is_symlink().then_some(path));
                continue;
            };
            if !real.starts_with(real_root) {
                // A served path may lie below the link.
                let link = path.ancestors().find(|path| path.is_symlink());
                links.leaving.extend(link.filter(|_| !self.follow_symlinks).map(PathBuf::from));
            } else if entered.insert(real) {
                for entry in path.read_dir().into_iter().flatten().flatten().take(room) {
                    room -= 1;
                    *names_left -= 1;
                    let is_hidden =
                        !self.dotfiles && has_dotfile(&entry.file_name().to_string_lossy());
                    if !is_hidden && entry.file_type().is_ok_and(|kind| !kind.is_file()) {
                        pending.push_back(entry.path());
                    }
                }
            }
        }
        links
    }
}

/// The names that Static's `urls` serve: its prefixes, or the files that a hash leads to.
fn served_by(urls: &Value) -> Vec<String> {
    let values = match &urls.kind {
        Kind::Array(prefixes) => prefixes.iter().collect(),
        Kind::Hash(routes) => routes.iter().map(|(_, file)| file).collect(),
        _ => vec![urls],
    };
    values.into_iter().filter_map(|name| Some(name.text().ok()?.trim_matches('/').into())).collect()
}

fn about_links(mut links: Vec<PathBuf>, fault: &str) -> Option<Problem> {
    links.sort();
    links.dedup();
    let (first, others) = links.split_first()?;
    let others = match others.len() {
        0 => String::new(),
        count => format!(" (and {count} more)"),
    };
    Some(Problem::new(format!("the link {first:?} {fault}, so it is a 404{others}")))
}
