//! `Rack::Ruby`, the one name whose constructor takes the command's flags.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use rack_ruby::{Ruby, RubyBuilder};

use super::{Arguments, Rackup};
use crate::language::plan::Plan;

pub(crate) const RUBY: &str = "Rack::Ruby";

type Start = dyn Fn(RubyBuilder) -> rack::Result<Ruby> + Send + Sync;

/// Starts Ruby apps as their builders say, until the command gives a way of its own.
#[derive(Clone, Default)]
pub(crate) struct RubyStarter(Arc<OnceLock<Box<Start>>>);

impl RubyStarter {
    pub(crate) fn set(
        &self,
        start: impl Fn(RubyBuilder) -> rack::Result<Ruby> + Send + Sync + 'static,
    ) {
        self.0.get_or_init(|| Box::new(start));
    }

    pub(crate) fn start(&self, builder: RubyBuilder) -> rack::Result<Ruby> {
        match self.0.get() {
            Some(start) => start(builder),
            None => builder.start_blocking(),
        }
    }
}

impl Rackup {
    pub(crate) fn with_ruby(mut self) -> Self {
        let starter = self.ruby.insert(RubyStarter::default()).clone();
        self.app_with(&format!("{RUBY}(config)"), move |builder| Ok(starter.start(builder)?))
    }

    /// The config files of the Ruby apps that a plan mounts.
    pub(crate) fn ruby_configs(&self, plan: &Plan) -> Vec<PathBuf> {
        let Some(entry) = self.apps.get(RUBY) else { return Vec::new() };
        let mounts = plan.invocations().into_iter().filter(|invocation| invocation.name == RUBY);
        let builders = mounts.flat_map(|mount| Arguments(mount, &entry.signature).read());
        builders.map(|builder: RubyBuilder| builder.config().into()).collect()
    }
}
