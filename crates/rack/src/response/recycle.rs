//! Reuse of header maps.
//!
//! On HTTP/1 hyper parses the next request into the last response's map. Giving each request's map
//! to a later response means that no new map has to be allocated.

use std::cell::RefCell;
use std::mem;

use crate::HeaderMap;

/// Maps that a thread keeps, and the room of the largest that is worth keeping.
const SPARES: usize = 32;
const MAX_CAPACITY: usize = 96;

thread_local! {
    static SPARE: RefCell<Vec<HeaderMap>> = const { RefCell::new(Vec::new()) };
}

/// An empty header map. Unlike `HeaderMap::new()` it usually has room already, so it is the
/// cheaper start for a response.
#[inline]
pub fn new_headers() -> HeaderMap {
    SPARE.try_with(|spare| spare.borrow_mut().pop().unwrap_or_default()).unwrap_or_default()
}

/// Keeps the map or drops it, and leaves one that owns no memory.
#[inline]
pub(crate) fn recycle_headers(headers: &mut HeaderMap) {
    if (1..=MAX_CAPACITY).contains(&headers.capacity()) {
        headers.clear();
        let keep = |spare: &RefCell<Vec<HeaderMap>>| {
            let mut spare = spare.borrow_mut();
            (spare.len() < SPARES).then(|| spare.push(mem::take(headers)))
        };
        if let Ok(Some(())) = SPARE.try_with(keep) {
            return;
        }
    }
    *headers = HeaderMap::new();
}
