//! Brotli's large buffers, kept for the next response.
//!
//! Its compressor cannot be used again. Left to itself, the system's allocator gives the megabyte
//! or two back to the kernel, and faulting them in again takes as long as compressing 50 KiB.

use std::any::Any;
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Mutex;

use brotli::enc::BrotliAlloc;
use brotli::{Allocator, SliceWrapper, SliceWrapperMut};

use crate::error::lock;

/// The sizes in bytes that are kept. The system's allocator does well with smaller ones. Larger ones,
/// such as the 4 MiB table for a body of 1 MiB or more, would hold too much while idle.
const SIZES: RangeInclusive<usize> = 32 << 10..=1 << 20;
const MAX_KEPT: usize = 32;

/// Vectors of several types, the oldest first. They are not kept by thread, since any of hundreds
/// of blocking threads may compress.
static KEPT: Mutex<VecDeque<Box<dyn Any + Send>>> = Mutex::new(VecDeque::new());

/// An allocator that looks among the kept buffers first.
pub(super) struct Spares;

impl BrotliAlloc for Spares {}

impl<T: Clone + Default + Send + 'static> Allocator<T> for Spares {
    type AllocatedMemory = Buffer<T>;

    fn alloc_cell(&mut self, length: usize) -> Buffer<T> {
        let Some(mut items) = take(length) else { return Buffer(vec![T::default(); length]) };
        // Nothing of an earlier response may stay.
        items.clear();
        items.resize(length, T::default());
        Buffer(items)
    }

    fn free_cell(&mut self, Buffer(items): Buffer<T>) {
        if is_worth_keeping::<T>(items.capacity()) {
            let mut kept = lock(&KEPT);
            if kept.len() == MAX_KEPT {
                kept.pop_front();
            }
            kept.push_back(Box::new(items));
        }
    }
}

fn is_worth_keeping<T>(length: usize) -> bool {
    SIZES.contains(&length.saturating_mul(size_of::<T>()))
}

/// The newest buffer with room for `length` items, and at most twice that.
fn take<T: 'static>(length: usize) -> Option<Vec<T>> {
    if !is_worth_keeping::<T>(length) {
        return None;
    }
    let fits = |items: &Vec<T>| (length..=2 * length).contains(&items.capacity());
    let mut kept = lock(&KEPT);
    let index = kept.iter().rposition(|any| any.downcast_ref().is_some_and(fits))?;
    Some(*kept.remove(index)?.downcast().ok()?)
}

#[derive(Default)]
pub(super) struct Buffer<T>(Vec<T>);

impl<T> SliceWrapper<T> for Buffer<T> {
    fn slice(&self) -> &[T] {
        &self.0
    }
}

impl<T> SliceWrapperMut<T> for Buffer<T> {
    fn slice_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}
