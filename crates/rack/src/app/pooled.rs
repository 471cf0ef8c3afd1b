//! A boxed future whose storage is reused.
//!
//! `Box::pin` costs an allocation per request for each erased layer. Safe Rust cannot reuse a box
//! for futures that borrow for different lifetimes, so this is the workspace's one use of `unsafe`.
//! `tests/allocations.rs` holds the count.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::pin::Pin;
use std::ptr::NonNull;
use std::task::{Context, Poll};

use crate::Response;

/// Blocks come in powers of two up to `1 << (CLASSES - 1)` bytes; larger ones are not kept.
const CLASSES: usize = 16;
const ALIGN: usize = 16;
/// Spare blocks that a thread keeps of each size.
const SPARES: usize = 64;

thread_local! {
    static SPARE: RefCell<[Vec<Block>; CLASSES]> =
        const { RefCell::new([const { Vec::new() }; CLASSES]) };
}

/// An owned allocation that holds no value.
struct Block {
    start: NonNull<u8>,
    layout: Layout,
}

impl Block {
    /// A block that fits a `T`.
    #[inline]
    fn take<T>() -> Self {
        let layout = const {
            let size = size_of::<T>().next_power_of_two();
            let align = if align_of::<T>() > ALIGN { align_of::<T>() } else { ALIGN };
            match Layout::from_size_align(size, align) {
                Ok(layout) => layout,
                Err(_) => panic!("the future is too large"),
            }
        };
        let spare = class(layout)
            .and_then(|class| SPARE.try_with(|spare| spare.borrow_mut()[class].pop()).ok()?);
        spare.unwrap_or_else(|| {
            // SAFETY: the size is a power of two, so it is not zero.
            let start = NonNull::new(unsafe { alloc::alloc(layout) });
            Self { start: start.unwrap_or_else(|| alloc::handle_alloc_error(layout)), layout }
        })
    }

    #[inline]
    fn give_back(self) {
        if let Some(class) = class(self.layout) {
            // While the thread ends there is no pool, and the block is freed.
            let _ = SPARE.try_with(|spare| {
                let spare = &mut spare.borrow_mut()[class];
                if spare.len() < SPARES {
                    spare.push(self);
                }
            });
        }
    }
}

/// The pool for a layout. All blocks of one class have the same layout.
#[inline]
fn class(layout: Layout) -> Option<usize> {
    let class = layout.size().trailing_zeros() as usize;
    (class < CLASSES && layout.align() == ALIGN).then_some(class)
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: `start` came from `alloc` with this layout, and the block is its only owner.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
    }
}

/// Behaves as `Pin<Box<dyn Future<Output = Response> + Send + 'a>>`.
pub(super) struct Pooled<'a> {
    future: NonNull<dyn Future<Output = Response> + Send + 'a>,
    block: ManuallyDrop<Block>,
}

// SAFETY: it owns a `Send` future and plain memory, which any thread may free.
unsafe impl Send for Pooled<'_> {}

impl<'a> Pooled<'a> {
    /// Takes a closure so that the future can be built in place.
    #[inline]
    pub(super) fn new<F: Future<Output = Response> + Send + 'a>(make: impl FnOnce() -> F) -> Self {
        let block = Block::take::<F>();
        let future = block.start.cast::<F>();
        // SAFETY: the block is unused, and its size and alignment fit an `F`.
        unsafe { future.write(make()) };
        Self { future, block: ManuallyDrop::new(block) }
    }
}

impl Future for Pooled<'_> {
    type Output = Response;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Response> {
        // SAFETY: the future is live and only reached through `self`. It never moves, and its
        // block is reused only after it has been dropped.
        unsafe { Pin::new_unchecked(self.future.as_mut()) }.poll(cx)
    }
}

impl Drop for Pooled<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this runs once, and neither field is used afterwards. If the future's destructor
        // panics, `block` is freed as the panic unwinds.
        let block = unsafe { ManuallyDrop::take(&mut self.block) };
        // SAFETY: as above; the future is live until this call.
        unsafe { self.future.drop_in_place() };
        block.give_back();
    }
}
