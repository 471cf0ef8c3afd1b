//! Names and values for the page, masked as they are added.

use super::mask::mask;

/// Bounds on the work of masking, which is done on the worker.
const MAX_ROWS: usize = 200;
const MAX_VALUE: usize = 4096;

pub(super) struct Table {
    pub(super) title: &'static str,
    pub(super) rows: Vec<(String, String)>,
    /// How many rows did not fit.
    pub(super) left_out: usize,
}

impl Table {
    pub(super) fn new(title: &'static str) -> Self {
        Self { title, rows: Vec::new(), left_out: 0 }
    }

    pub(super) fn push(&mut self, name: &str, value: &str) {
        if self.rows.len() == MAX_ROWS {
            self.left_out += 1;
        } else {
            let value = match value.len() {
                ..=MAX_VALUE if name.len() <= MAX_VALUE => mask(name, value),
                size => format!("({size} bytes)"),
            };
            self.rows.push((name[..name.floor_char_boundary(MAX_VALUE)].into(), value));
        }
    }
}
