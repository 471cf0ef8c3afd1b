//! The options of Static in a config, which TryStatic takes too.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use super::prefix::Prefix;
use super::try_static::TryStatic;
use super::{PathRule, Static};
use crate::fs::extra_headers::ExtraHeaders;
use crate::fs::root::Root;
use crate::macros::from_options;
use crate::options::values::{HeaderText, List};
use crate::path::name::configured;

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a list of prefixes, or a hash from paths to files")]
enum Urls {
    Prefixes(List),
    Routes(BTreeMap<String, String>),
}

/// Like `from_options`, for a type that `$finish` makes of a [`Static`] and any further options.
macro_rules! from_static_options {
    ($target:ident($($further:tt)*) $finish:expr) => {
        from_options! {
            $target(
                urls: Option<Urls>,
                root: Option<PathBuf>,
                index: Option<String>,
                #[serde(default)] cascade: bool,
                #[serde(default)] gzip: bool,
                #[serde(default)] header_rules: Vec<(PathRule, ExtraHeaders)>,
                cache_control: Option<HeaderText>,
                #[serde(default)] dotfiles: bool,
                #[serde(default)] follow_symlinks: bool,
                $($further)*
            ) {
                let root = Root::new(&root.unwrap_or_default());
                let root = root.dotfiles(dotfiles).follow_symlinks(follow_symlinks);
                let index = index.as_deref().map(configured).transpose()?;
                let (prefixes, routes) = urls.map(Urls::split).transpose()?.unzip();
                let routes = routes.unwrap_or_default();
                Ok($finish(Static {
                    root, prefixes, routes, index, cascade, gzip, cache_control, header_rules
                }))
            }
        }
    };
}

from_static_options!(Static() std::convert::identity);

from_static_options! {
    TryStatic(r#try: Option<List>)
    |files| TryStatic::new(files, Vec::from(r#try.unwrap_or_default()))
}

impl Urls {
    fn split(self) -> Result<(Vec<Prefix>, BTreeMap<String, String>), String> {
        let names = |(path, file): (&String, &String)| Ok((configured(path)?, configured(file)?));
        Ok(match self {
            Self::Prefixes(list) => (Prefix::list(Vec::from(list))?, BTreeMap::new()),
            Self::Routes(all) => {
                (Vec::new(), all.iter().map(names).collect::<Result<_, String>>()?)
            }
        })
    }
}
