//! Routes by path and method.

use std::collections::HashMap;
use std::sync::Arc;

use crate::path::route::Pattern;
use crate::{BoxApp, HeaderValue, Method};

#[derive(Default)]
pub(super) struct Table {
    /// Leads to an index into `paths`, as does `shapes`.
    matcher: matchit::Router<usize>,
    shapes: HashMap<String, usize>,
    paths: Vec<Routes>,
}

/// The routes of one path. There is at least one.
pub(super) struct Routes(Vec<Entry>);

pub(super) struct Entry {
    /// `None` takes the methods that have no route of their own.
    pub(super) method: Option<Method>,
    pub(super) pattern: Arc<Pattern>,
    pub(super) app: BoxApp,
}

impl Table {
    pub(super) fn insert(&mut self, entry: Entry) -> Result<(), String> {
        let conflict =
            |other: &Entry| format!("the route {} conflicts with {}", entry.name(), other.name());
        let shape = &entry.pattern.shape;
        if let Some(&index) = self.shapes.get(shape) {
            let Routes(entries) = &mut self.paths[index];
            if let Some(other) = entries.iter().find(|other| other.method == entry.method) {
                return Err(conflict(other));
            }
            entries.push(entry);
            return Ok(());
        }
        if let Err(error) = self.matcher.insert(shape, self.paths.len()) {
            let other = self.entries().find(|other| conflicts(&other.pattern.shape, shape));
            return Err(other.map_or_else(
                || format!("cannot add the route {}: {error}", entry.name()),
                conflict,
            ));
        }
        self.shapes.insert(shape.clone(), self.paths.len());
        self.paths.push(Routes(vec![entry]));
        Ok(())
    }

    /// The routes of a normalized path.
    #[inline]
    pub(super) fn find(&self, path: &str) -> Option<&Routes> {
        Some(&self.paths[*self.matcher.at(path).ok()?.value])
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.paths.iter().flat_map(|routes| &routes.0)
    }
}

/// matchit names the node of its tree that is in the way, which need not be a whole route.
fn conflicts(one: &str, other: &str) -> bool {
    let mut pair = matchit::Router::new();
    pair.insert(one, ()).and_then(|()| pair.insert(other, ())).is_err()
}

impl Routes {
    #[inline]
    pub(super) fn for_method(&self, method: &Method) -> Option<&Entry> {
        let find =
            |wanted: Option<&Method>| self.0.iter().find(|entry| entry.method.as_ref() == wanted);
        let as_get = || find(Some(&Method::GET)).filter(|_| method == Method::HEAD);
        find(Some(method)).or_else(as_get).or_else(|| find(None))
    }

    pub(super) fn first(&self) -> &Entry {
        &self.0[0]
    }

    /// The value of `allow`.
    pub(super) fn allowed(&self) -> HeaderValue {
        let mut names =
            Vec::from_iter(self.0.iter().flat_map(|entry| &entry.method).map(Method::as_str));
        names.extend(names.contains(&"GET").then_some("HEAD"));
        names.push("OPTIONS");
        names.sort_unstable();
        names.dedup();
        names.join(", ").try_into().expect("methods are valid in a header")
    }
}

impl Entry {
    /// Such as `GET /notes/:id`.
    pub(super) fn name(&self) -> String {
        format!("{} {}", self.method.as_ref().map_or("ANY", Method::as_str), self.pattern.text)
    }
}
