//! What a config can learn from outside: variables and files.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use super::path::{dirname, expand, join};
use super::scope::{Frame, Purpose};
use super::{Evaluator, MAX_BYTES, wrong_arguments};
use crate::language::problem::{Problem, Result, Span};
use crate::language::syntax::Call;
use crate::language::value::{Kind, Value};

#[derive(Default)]
pub(crate) struct Host {
    /// The path of the config file.
    pub(crate) path: PathBuf,
    /// Variables that override those of the process.
    pub(crate) variables: HashMap<String, String>,
    pub(crate) sandboxed: bool,
    /// Ruby would require libraries before it reads the file.
    pub(crate) has_libraries: bool,
}

impl Host {
    pub(super) fn file(&self) -> Kind {
        path_string(expand(&self.path))
    }

    pub(super) fn dir(&self) -> Kind {
        path_string(expand(&self.path.join("..")))
    }

    fn variable(&self, name: &str) -> Option<Kind> {
        let of_process = || {
            let value = std::env::var_os(name).filter(|_| !self.sandboxed)?;
            Some(Kind::String(value.into_vec()))
        };
        self.variables.get(name).map(Kind::string).or_else(of_process)
    }

    /// Pipes and devices are refused, because a read of one may never end.
    fn check_readable(&self, path: &str) -> io::Result<()> {
        if self.sandboxed {
            return Err(io::Error::other("this config may not read files"));
        }
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        File::open(path).map(drop)
    }
}

impl Evaluator<'_> {
    pub(super) fn environment(&mut self, call: &Call) -> Result<Kind> {
        expect_method("ENV", call, &["[]", "fetch", "key?"])?;
        let args = self.values(&call.args)?;
        let Some((name, others)) = args.split_first() else { return Err(wrong_arguments(call)) };
        match (&*call.name, self.host.variable(name.text()?), others, &call.block) {
            ("[]", value, [], None) => Ok(value.unwrap_or(Kind::Nil)),
            ("key?", value, [], None) => Ok(Kind::Bool(value.is_some())),
            ("fetch", Some(value), [] | [_], _) => Ok(value),
            ("fetch", None, [default], None) => Ok(default.kind.clone()),
            ("fetch", None, [], Some(block)) => {
                Ok(self.enter(Frame::new(Purpose::Default(name.clone())), block)?.1.kind)
            }
            ("fetch", None, [], None) => {
                let message = format!("the environment variable {} is not set", name.text()?);
                Err(Problem::new(message).help("set it, or give `fetch` a default as well"))
            }
            _ => Err(wrong_arguments(call)),
        }
    }

    pub(super) fn file_system(&mut self, call: &Call) -> Result<Kind> {
        let methods = ["dirname", "exist?", "expand_path", "join", "new", "open", "pwd", "read"];
        expect_method("File", call, &methods)?;
        let args = self.plain_args(call)?;
        let texts: Vec<_> = args.iter().map(Value::text).collect::<Result<_>>()?;
        let unreadable = |path, error| Problem::new(format!("cannot read {path}: {error}"));
        Ok(match (&*call.name, &texts[..]) {
            ("pwd", []) => path_string(expand(".".as_ref())),
            ("join", parts) => Kind::string(join(parts)),
            ("dirname", [path]) => Kind::string(dirname(path)),
            ("expand_path", [path]) => path_string(expand(&self.expand_home(path)?)),
            ("expand_path", [path, _]) if path.starts_with(['/', '~']) => {
                path_string(expand(&self.expand_home(path)?))
            }
            ("expand_path", [path, base]) => {
                path_string(expand(&self.expand_home(base)?.join(path)))
            }
            ("exist?", [_]) if self.is_per_request() => {
                let problem = Problem::new("a config cannot look for a file on each request");
                let help = "test outside the block, and reload when the file changes";
                return Err(problem.help(help).for_ruby());
            }
            ("exist?", [path]) => Kind::Bool(!self.host.sandboxed && Path::new(path).exists()),
            ("read", [path]) => {
                let read = |()| read_at_most(path.as_ref(), MAX_BYTES + 1);
                self.files.push(path.into());
                let bytes = self.host.check_readable(path).and_then(read);
                Kind::String(bytes.map_err(|error| unreadable(path, error))?)
            }
            ("open" | "new", [path] | [path, "r" | "rb"]) => {
                self.host.check_readable(path).map_err(|error| unreadable(path, error))?;
                Kind::File { path: (*path).into(), writable: false }
            }
            ("open" | "new", [path, "a" | "a+" | "ab" | "w" | "w+" | "wb"]) => {
                Kind::File { path: (*path).into(), writable: true }
            }
            ("open" | "new", [_, _]) => {
                return Err(Problem::new("expected the mode \"r\" or \"a\"").at(args[1].span));
            }
            _ => return Err(wrong_arguments(call)),
        })
    }

    /// `path` with a leading `~` as the home directory.
    fn expand_home(&self, path: &str) -> Result<PathBuf> {
        match (Path::new(path).strip_prefix("~"), self.host.variable("HOME")) {
            (Ok(rest), Some(Kind::String(home))) => {
                Ok(PathBuf::from(std::ffi::OsString::from_vec(home)).join(rest))
            }
            _ if path.starts_with('~') => {
                let problem = Problem::new("this home directory is not known");
                Err(problem.help("`~` stands only for `HOME`; set that, or write the path out"))
            }
            _ => Ok(path.into()),
        }
    }
}

/// Fails for a method of `class` that only Ruby has, whatever its arguments are.
fn expect_method(class: &str, call: &Call, methods: &[&str]) -> Result<()> {
    if methods.contains(&&*call.name) {
        return Ok(());
    }
    Err(Problem::needs_ruby(format_args!("`{class}.{}`", call.name), call.name_span))
}

/// `$stdout` and the like.
pub(super) fn stream(name: &str, span: Span) -> Option<Value> {
    let path = match name {
        "$stdout" | "STDOUT" => "/dev/stdout",
        "$stderr" | "STDERR" => "/dev/stderr",
        _ => return None,
    };
    Some(Kind::File { path: path.into(), writable: true }.at(span))
}

pub(crate) fn read_at_most(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(limit as u64).read_to_end(&mut bytes).map(|_| bytes)
}

fn path_string(path: PathBuf) -> Kind {
    Kind::String(path.into_os_string().into_vec())
}
