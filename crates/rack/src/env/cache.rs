//! A place on the env for what parsers have made of the request. The env does not know its type.

use std::any::Any;
use std::sync::OnceLock;

use crate::Env;

/// Empty, and nothing to drop, until a request parses something.
pub(super) type Slot = OnceLock<Box<dyn Cache>>;

/// Results that depend on parts of the request. There is one such type.
pub(crate) trait Cache: Any + Send + Sync {
    /// Drops the results that came from a part which has changed.
    fn forget(&mut self, changed: Part);
}

/// A part of a request.
pub(crate) enum Part {
    Query,
    Headers,
    Input,
}

impl Env {
    /// The cache, which is made on first use.
    pub(crate) fn cache<C: Cache + Default>(&self) -> &C {
        self.0.cache.get_or_init(|| Box::new(C::default()));
        self.existing_cache().expect("there is one type of cache")
    }

    pub(crate) fn cache_mut<C: Cache + Default>(&mut self) -> &mut C {
        self.cache::<C>();
        let cache = self.0.cache.get_mut().and_then(|cache| <dyn Any>::downcast_mut(&mut **cache));
        cache.expect("the cache was just made")
    }

    /// The cache, if anything has used it.
    pub(crate) fn existing_cache<C: Cache>(&self) -> Option<&C> {
        <dyn Any>::downcast_ref(&**self.0.cache.get()?)
    }

    #[inline]
    pub(super) fn changed(&mut self, part: Part) {
        if let Some(cache) = self.0.cache.get_mut() {
            cache.forget(part);
        }
    }
}
