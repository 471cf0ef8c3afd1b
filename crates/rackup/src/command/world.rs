//! Which world a config lives in: it is built natively, or runs whole in Ruby.

use annotate_snippets::Level;

use super::flags::{Flags, UseRuby};
use crate::language::config::{Config, ConfigError, Need};
use crate::language::plan::Plan;
use crate::language::problem::Problem;
use crate::registry::Rackup;

pub(super) enum World {
    Native(Config, Plan),
    /// With the reason, unless Ruby was asked for.
    Ruby(Option<Need>),
}

impl World {
    /// Decides before anything is built. So the native attempt leaves nothing behind, and what a
    /// constructor refuses never reaches Ruby.
    pub(super) fn of(rackup: &Rackup, flags: &Flags, when: UseRuby) -> Result<Self, ConfigError> {
        if when == UseRuby::Always {
            return Ok(Self::Ruby(None));
        }
        let native = flags
            .read_config()
            .and_then(|config| rackup.plan(&config).map(|plan| Self::Native(config, plan)));
        match native {
            Err(mut error) if may_fall_back(rackup, when) => {
                error.take_need().map(|need| Self::Ruby(Some(need))).ok_or(error)
            }
            native => native,
        }
    }

    /// For a reload, which stays in the world that [`choice`](Self::choice) gave at the start.
    pub(super) fn again(
        rackup: &Rackup,
        flags: &Flags,
        settled: UseRuby,
    ) -> Result<Self, ConfigError> {
        Self::of(rackup, flags, settled).map_err(|mut error| {
            let would_fall_back = flags.use_ruby().is_ok_and(|when| may_fall_back(rackup, when));
            if !would_fall_back || error.take_need().is_none() {
                return error;
            }
            let note =
                Problem::new("a reload keeps the file native; a restart would run it in Ruby");
            error.followed_by(&ConfigError::without_source(Level::NOTE, &note))
        })
    }

    /// The value of `--ruby` that always leads to this world.
    pub(super) fn choice(&self) -> UseRuby {
        match self {
            Self::Native(..) => UseRuby::Never,
            Self::Ruby(_) => UseRuby::Always,
        }
    }
}

fn may_fall_back(rackup: &Rackup, when: UseRuby) -> bool {
    when == UseRuby::Auto && rackup.ruby.is_some()
}

/// Why a file runs in Ruby, in a line.
pub(super) fn reason(need: Option<&Need>) -> &str {
    need.map_or("--ruby or RACKUP_RUBY says always", |need| &need.brief)
}
